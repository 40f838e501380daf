"""The `tankhouse` command. Django takes a second to import, so only a command that needs it loads it."""

import io
import os
import select
import signal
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
    try:
        _run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        if not _reader_has_left():
            raise
        # As with `| head`. Python would try to flush once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(128 + signal.SIGPIPE)


def _reader_has_left() -> bool:
    output = select.poll()
    output.register(sys.stdout, select.POLLERR)
    return bool(output.poll(0))


def _run(words: list[str]) -> None:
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
