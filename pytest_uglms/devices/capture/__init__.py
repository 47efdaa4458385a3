"""From a text file of readings to a sorted recording.

layout finds the table in the text, columns says which holds what, table and rows read it,
coding makes them straight binary, recording sorts them, and input_range finds the range.
"""
