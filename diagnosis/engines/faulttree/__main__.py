"""`tankhouse fault-tree`, without the time that Django takes to start."""

import json
import sys
from argparse import ArgumentParser
from pathlib import Path

from diagnosis.engines.faulttree.analysis import analyse
from diagnosis.engines.faulttree.openpsa import read_fault_tree
from mes.errors import Refused

DESCRIPTION = "Print the number of minimal cut sets and the exact probability of an Open-PSA fault tree."


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="an Open-PSA file with and, or and atleast gates")
    parser.add_argument("--top", metavar="GATE", help="the gate to analyse, where the file has several top gates")


def report(path: Path, top: str | None) -> str:
    return json.dumps(analyse(read_fault_tree(path), top)._asdict())


def main(words: list[str]) -> None:
    parser = ArgumentParser(prog="tankhouse fault-tree", description=DESCRIPTION)
    add_arguments(parser)
    options = parser.parse_args(words)
    try:
        print(report(options.file, options.top))
    except Refused as error:
        sys.exit(f"CommandError: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])
