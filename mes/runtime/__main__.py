"""How the launcher starts a `tankhouse` command, whether or not the script is on PATH."""

from mes.runtime.cli import main

main()
