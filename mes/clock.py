"""The plant's clock.

It is the system's clock unless the data folder holds a clock file. The demo and the tests write one, and so
run every process at the same higher speed. Leases and timeouts use real time, never this clock.
"""

import json
import time
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

from mes.datadir import data_dir

CLOCK_FILE = "clock.json"


def now() -> datetime:
    """Return the plant's time, in UTC."""
    real_anchor, plant_anchor, rate = _setting()
    return datetime.fromtimestamp(plant_anchor + (time.time() - real_anchor) * rate, UTC)


def speed() -> float:
    """Return the plant seconds that pass in one real second; 0 while the clock is stopped."""
    return _setting()[2]


def set_clock(plant_time: datetime, rate: float) -> None:
    """Make every process that shares the data folder count on from `plant_time` at `rate`."""
    path = data_dir() / CLOCK_FILE
    draft = path.with_suffix(".new")
    draft.write_text(json.dumps({"real": time.time(), "plant": plant_time.timestamp(), "speed": rate}))
    draft.replace(path)


def _setting() -> tuple[float, float, float]:
    path = data_dir() / CLOCK_FILE
    try:
        status = path.stat()
    except FileNotFoundError:
        return 0.0, 0.0, 1.0
    return _read(path, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=1)
def _read(path: Path, version: tuple[int, int, int]) -> tuple[float, float, float]:
    setting = json.loads(path.read_text())
    return setting["real"], setting["plant"], setting["speed"]
