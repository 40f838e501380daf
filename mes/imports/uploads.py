"""Keeps a browser's file between its preview and its import."""

import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mes.datadir import data_dir

KEPT_SECONDS = 24 * 3600


def upload_path(key: uuid.UUID) -> Path:
    return data_dir() / "uploads" / key.hex


def keep_upload(chunks: Iterable[bytes]) -> uuid.UUID:
    """Store a file, and clear away those that nobody went on to import."""
    key = uuid.uuid4()
    path = upload_path(key)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    for other in path.parent.iterdir():
        with suppress(FileNotFoundError):
            if other.stat().st_mtime < time.time() - KEPT_SECONDS:
                other.unlink()
    with path.open("wb") as file:
        file.writelines(chunks)
    return key
