"""Redoes the studies of the UGLMS paper, and prints each one's table.

A full run without --out also renews the plots and tables of docs/paper.md.
"""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from benchmarks.studies import (
    accuracy,
    carrier,
    convergence,
    epsilon,
    equal_accuracy,
    inflation_map,
    methods,
    timing,
)
from benchmarks.studies.findings import Findings
from pytest_uglms.reporting.canvas import house_style

DOCS = Path(__file__).parents[2] / "docs"
STUDIES: dict[str, Callable[[bool], Findings]] = {
    study.__name__.rpartition(".")[2]: study.run
    for study in (
        accuracy,
        carrier,
        timing,
        convergence,
        inflation_map,
        epsilon,
        equal_accuracy,
        methods,
    )
}


def renew_table(page: Path, name: str, table: str) -> None:
    text, count = re.subn(
        rf"(<!-- table: {name} -->\n\n)(\|.*\n)*",
        lambda found: f"{found[1]}{table}\n",
        page.read_text(encoding="utf-8"),
    )
    if count != 1:
        raise SystemExit(f"{page} should have one line <!-- table: {name} -->, then an empty one")
    page.write_text(text, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.studies", description=__doc__)
    parser.add_argument("--only", action="append", choices=STUDIES, help="may be repeated")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write here instead of into docs/")
    parser.add_argument(
        "--quick", action="store_true", help="a few parts, to show that all runs; leaves docs/ be"
    )
    arguments = parser.parse_args()
    if arguments.out:
        try:
            arguments.out.mkdir(parents=True, exist_ok=True)
        except OSError as problem:
            parser.error(f"cannot make the folder {arguments.out} ({problem.strerror})")

    for name in tqdm(arguments.only or STUDIES, unit="study", disable=None):
        with house_style():
            findings = STUDIES[name](arguments.quick)
            table, image = findings.markdown(), findings.png()
        tqdm.write(f"\n## {name}\n\n{table}")
        if arguments.out:
            (arguments.out / f"paper_{name}.md").write_text(f"{table}\n", encoding="utf-8")
        elif arguments.quick:
            continue
        else:
            renew_table(DOCS / "paper.md", name, table)
        if image:
            ((arguments.out or DOCS / "images") / f"paper_{name}.png").write_bytes(image)


if __name__ == "__main__":
    main()
