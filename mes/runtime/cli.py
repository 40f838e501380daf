"""The `tankhouse` command. Django takes a second to import, so only a command that needs it loads it."""

import io
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import distributions, version

# In this group of entry points, an app offers a function that runs one of its commands without Django.
LIGHT_COMMANDS = "tankhouse.commands"


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    words = sys.argv[1:]
    if words in (["--version"], ["version"]):
        print(f"Tankhouse MES {version('tankhouse-mes')}")
    elif words and (command := _light_command(words[0])):
        command(words[1:])
    else:
        from mes.runtime import djangocli

        djangocli.main(words)


def _light_command(name: str) -> Callable[[list[str]], None] | None:
    # Where the installed metadata is older than the code, Django's command of the same name does the work.
    with suppress(ImportError, AttributeError):
        # An editable installation may have two sets of metadata.
        for found in distributions(name="tankhouse-mes"):
            for entry in found.entry_points.select(group=LIGHT_COMMANDS, name=name):
                command: Callable[[list[str]], None] = entry.load()
                return command
    return None
