"""Where an installation keeps its files."""

import os
from pathlib import Path

import platformdirs


def data_dir() -> Path:
    """Return the data folder. It may not exist yet."""
    chosen = os.environ.get("TANKHOUSE_DATA_DIR")
    return Path(chosen).expanduser().absolute() if chosen else platformdirs.user_data_path("tankhouse")
