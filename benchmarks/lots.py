"""How a lot scales: the speed-up of two xdist workers, and the controller's memory for each part.

    python -m benchmarks.lots [--parts 1000] [--repeats 3]

Each figure is of a whole `pytest` command, start-up included, that writes a record for each part.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

SPEED_UP_TARGET = 1.6
MEMORY_TARGET_KB = 50

# Start-up is part of the figure, so let Python keep its bytecode, as it does by default.
ENVIRONMENT = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}

SUITE = """
def test_linearity(sar_adc, uglms_estimator):
    uglms_estimator.run(sar_adc)
"""

# The controller reports its own peak, which leaves out its workers'.
CONFTEST = """
import resource, sys

def pytest_unconfigure(config):
    if not hasattr(config, "workerinput"):
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        (config.rootpath / "peak").write_text(str(peak * (1 if sys.platform == "darwin" else 1024)))
"""


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int
    inl_by_part: dict[str, float]


def run_lot(parts: int, workers: int) -> Cost:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "pytest.ini").write_text("[pytest]\nuglms_profile = sar16\n")
        (folder / "test_lot.py").write_text(SUITE)
        (folder / "conftest.py").write_text(CONFTEST)
        command = [sys.executable, "-m", "pytest", "-q", f"-n{workers}", f"--uglms-lot={parts}"]
        command += ["--uglms-results=records", "-p", "no:hypothesispytest"]
        start = time.perf_counter()
        run = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
        seconds = time.perf_counter() - start
        records = (json.loads(path.read_bytes()) for path in folder.glob("records/**/*.json"))
        inl_by_part = {record["part"]: record["inl_max"] for record in records}
        if len(inl_by_part) != parts:
            raise SystemExit(f"the lot did not finish:\n{run.stdout[-2000:]}{run.stderr}")
        return Cost(seconds, int((folder / "peak").read_text()), inl_by_part)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest of these counts")
    arguments = parser.parse_args()
    parts, few = arguments.parts, max(1, arguments.parts // 10)
    if parts < 2 or arguments.repeats < 1:
        parser.error("give at least 2 parts and 1 repeat")

    run_lot(few, 0)  # Compiling the kernels would cost both time and memory.
    small = {workers: run_lot(few, workers) for workers in (0, 2)}
    rounds = [(run_lot(parts, 0), run_lot(parts, 2)) for _ in range(arguments.repeats)]
    alone, shared = (
        min(costs, key=lambda cost: cost.seconds) for costs in zip(*rounds, strict=True)
    )

    print(f"{parts:,} parts of sar16 on {os.cpu_count()} cores")
    print(f"  one process {alone.seconds:.1f} s, -n 2 {shared.seconds:.1f} s")
    print(f"  speed-up {alone.seconds / shared.seconds:.2f} (target: at least {SPEED_UP_TARGET})")
    rate = (alone.seconds - small[0].seconds) / (shared.seconds - small[2].seconds)
    print(f"  speed-up of the parts after the first {few:,}, so without start-up: {rate:.2f}")
    for label, cost, workers in (("xdist controller", shared, 2), ("one process", alone, 0)):
        growth_kb = (cost.peak_bytes - small[workers].peak_bytes) / (parts - few) / 1000
        print(f"  memory, {label}: {growth_kb:.1f} kB a part (target: under {MEMORY_TARGET_KB})")
    same = alone.inl_by_part == shared.inl_by_part
    print(f"  results with and without -n: {'the same' if same else 'DIFFERENT'}")


if __name__ == "__main__":
    main()
