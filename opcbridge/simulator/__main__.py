import sys

from opcbridge.simulator.cli import main

sys.exit(main())
