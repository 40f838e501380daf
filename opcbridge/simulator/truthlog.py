"""Writes the log of what really happened, one JSON object a line."""

import json
from datetime import datetime
from pathlib import Path

from mes.errors import Refused
from opcbridge.simulator.plc import Event
from opcbridge.simulator.truth import Truth

_encode = json.JSONEncoder(default=datetime.isoformat, separators=(",", ":")).encode


class TruthLog:
    """With no path, events are discarded."""

    def __init__(self, path: Path | None) -> None:
        self._earlier = Truth()
        self._lines: list[str] = []
        self._file = None
        if path is None:
            return
        try:
            if path.exists():
                self._earlier = Truth.read(path)
                whole_lines_bytes = path.read_bytes().rfind(b"\n") + 1
            else:
                whole_lines_bytes = 0
            self._file = path.open("a", encoding="utf-8")
            # A kill may have torn the last line.
            self._file.truncate(whole_lines_bytes)
        except OSError as error:
            raise Refused(f"Cannot write the truth log {path}: {error.strerror}.") from error

    def take_earlier(self) -> Truth:
        """Hand over what the file held already; it may be large, so it is not kept."""
        earlier, self._earlier = self._earlier, Truth()
        return earlier

    def add(self, event: Event) -> None:
        if self._file:
            self._lines.append(_encode(event) + "\n")

    def flush(self) -> None:
        """Called before any client can see a change, so that a killed simulator has logged all that it showed."""
        if self._file and self._lines:
            self._file.write("".join(self._lines))
            self._file.flush()
            self._lines.clear()

    def close(self) -> None:
        """What was never flushed was never shown, so a start that fails leaves no trace."""
        if self._file:
            self._file.close()
            self._file = None
