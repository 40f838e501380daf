"""Runs the solver as a process of its own, which can be killed."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from mes.errors import Refused

BEAT_SECONDS = 0.5
# Beyond its own time, for loading and compiling on a busy machine.
GRACE_SECONDS = 180
NICENESS = 5


def run_solver(
    problem: dict[str, Any], seconds: float, seed: int, carry_on: Callable[[float, float | None], bool]
) -> dict[str, Any] | None:
    """Return the answer, or None once `carry_on`, which is told the elapsed seconds and the best cost, says no."""
    with TemporaryDirectory(prefix="tankhouse-plan-") as folder:
        given, answer, messages = (Path(folder, name) for name in ("problem", "answer", "messages"))
        given.write_text(json.dumps(problem))
        command = [sys.executable, "-m", "scheduling.solver", str(given), f"--seconds={seconds}", f"--seed={seed}"]
        with answer.open("wb") as out, messages.open("wb") as err:
            process = subprocess.Popen([*command, "--progress"], stdin=subprocess.DEVNULL, stdout=out, stderr=err)
        began = time.monotonic()
        try:
            # Dispatch must never wait for the search.
            with suppress(psutil.Error):
                psutil.Process(process.pid).nice(NICENESS)
            while not _has_ended(process):
                if not carry_on(time.monotonic() - began, _read(messages)[0]):
                    return None
                if time.monotonic() - began > seconds + GRACE_SECONDS:
                    raise Refused(f"The solver gave no answer in {seconds + GRACE_SECONDS:g} s, and was stopped.")
        finally:
            process.kill()
            process.wait()
        if process.returncode:
            raise Refused(_read(messages)[1] or f"The solver ended with code {process.returncode}, and no answer.")
        return dict(json.loads(answer.read_text()))


def _has_ended(process: subprocess.Popen[bytes]) -> bool:
    with suppress(subprocess.TimeoutExpired):
        process.wait(BEAT_SECONDS)
    return process.returncode is not None


def _read(messages: Path) -> tuple[float | None, str]:
    """The last cost that the solver reported, and the last line that is no report."""
    cost, complaint = None, ""
    for line in messages.read_text(errors="replace").split("\n")[:-1]:
        if line.startswith('{"elapsed"'):
            cost = json.loads(line)["cost"]
        else:
            complaint = line
    return cost, complaint
