"""The studies of the UGLMS paper, redone on our simulator. docs/paper.md discusses each."""
