"""`python -m scheduling.solver FILE`: the solver as a process of its own, without Django."""

import json
import signal
import sys
from argparse import ArgumentParser

from mes.errors import Refused
from scheduling.solver.options import add_options, plan_with_options
from scheduling.solver.problemfile import load_document


def main() -> int:
    parser = ArgumentParser(prog="python -m scheduling.solver", description="Print the plan for a problem as JSON.")
    add_options(parser)
    options = vars(parser.parse_args())
    # There is nothing to tidy up, so Ctrl-C may end the process at once.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        plan = plan_with_options(load_document(options["file"]), options)
    except Refused as refusal:
        print(refusal, file=sys.stderr)
        return 1
    print(json.dumps(plan), flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
