"""Plan every problem in a folder, and print cost, ratio to the best known, time and peak memory.

python tests/benchmarks/planning.py FOLDER --seconds 10 --best steady-24=16864 restart-24=207239
"""

import json
import os
import subprocess
import sys
import time
from argparse import ArgumentParser
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryFile

from scheduling.checker import check_plan
from scheduling.solver.problemfile import load_document

BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def measure(path, seconds, seed):
    """The checked cost, the seconds to the first plan and to the end, the processor seconds, and the peak MB."""
    command = [sys.executable, "-m", "scheduling.solver", str(path), f"--seconds={seconds}", f"--seed={seed}"]
    began = time.monotonic()
    with TemporaryFile() as output:
        with subprocess.Popen([*command, "--progress"], stdout=output, stderr=subprocess.PIPE, text=True) as solver:
            messages = solver.stderr.readline()
            first_seconds = time.monotonic() - began
            messages += solver.stderr.read()
            _, status, usage = os.wait4(solver.pid, 0)
        wall_seconds = time.monotonic() - began
        if status:
            sys.exit(f"{path.name}: {messages}")
        output.seek(0)
        cost = check_plan(load_document(str(path)), json.load(output))
    peak_mb = usage.ru_maxrss * BYTES_PER_RSS_UNIT / 2**20
    return cost, first_seconds, wall_seconds, usage.ru_utime + usage.ru_stime, peak_mb


def main():
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--best", nargs="*", default=[], metavar="NAME=COST", help="best-known costs, by file name")
    options = parser.parse_args()
    best = {name: float(cost) for name, _, cost in (pair.partition("=") for pair in options.best)}

    print(f"{'problem':20}{'cost':>12}{'ratio':>8}{'first s':>9}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}")
    ratios = []
    for path in sorted(options.folder.glob("*.json")):
        cost, first, wall, processor, peak_mb = measure(path, options.seconds, options.seed)
        if path.stem in best:
            ratios.append(cost / best[path.stem])
        ratio = f"{ratios[-1]:.3f}" if path.stem in best else "-"
        print(f"{path.stem:20}{cost:12,.0f}{ratio:>8}{first:9.1f}{wall:8.1f}{processor:8.1f}{peak_mb:9.0f}", flush=True)
    if ratios:
        print(f"geometric mean {geometric_mean(ratios):.3f}, worst {max(ratios):.3f}")


if __name__ == "__main__":
    main()
