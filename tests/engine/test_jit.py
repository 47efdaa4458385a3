import os
import subprocess
import sys

import numpy as np

from pytest_uglms.jit import kernel, scratch

PROGRAM = """
from pytest_uglms.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def run(folder, **variables):
    (folder / "program.py").exists() or (folder / "program.py").write_text(PROGRAM)
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-W", "error", str(folder / "program.py")]
    return subprocess.run(command, env=environment, capture_output=True, check=True).stdout.split()


def test_the_cache_is_used_and_survives_damage(tmp_path):
    assert run(tmp_path) == [b"42", b"0"]
    assert run(tmp_path) == [b"42", b"1"]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert run(tmp_path) == [b"42", b"0"]
    assert run(tmp_path) == [b"42", b"1"]


def test_kernels_run_where_no_folder_is_writable(tmp_path):
    # A file in a folder's place stops even a user whom permissions do not.
    blocked = tmp_path / "__pycache__"
    blocked.write_text("")
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(blocked))
    assert run(tmp_path, **homes) == [b"42", b"0"]


def test_scratch_arrays_start_at_zero_and_keep_apart():
    def fill(rows, columns, out):
        table, counts = scratch((rows, columns)), scratch(columns, np.int32)
        for row in range(rows):
            for column in range(columns):
                table[row, column] += 10 * row + column + 0.5
                counts[column] += 1
        for row in range(rows):
            for column in range(columns):
                out[row, column] = table[row, column] * counts[column]

    compiled, expected, found = kernel(fill), np.empty((3, 5)), np.empty((3, 5))
    fill(3, 5, expected)
    for _ in range(2):
        compiled(3, 5, found)
        np.testing.assert_array_equal(found, expected)
