"""Keeps a browser's file between its preview and its import, for the session that sent it."""

import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from django.contrib import messages
from django.http import HttpRequest
from django.utils.translation import gettext as _

from mes.datadir import data_dir

KEPT_SECONDS = 24 * 3600


def keep_upload(request: HttpRequest, file_name: str, chunks: Iterable[bytes]) -> uuid.UUID:
    """Store a file, and clear away the old ones."""
    key = uuid.uuid4()
    path = _path(key)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    for other in path.parent.iterdir():
        with suppress(FileNotFoundError):
            if other.stat().st_mtime < time.time() - KEPT_SECONDS:
                other.unlink()
    with path.open("wb") as file:
        file.writelines(chunks)
    request.session[f"upload {key}"] = file_name
    return key


def kept_upload(request: HttpRequest, key: uuid.UUID) -> tuple[str, Path] | None:
    """Return the file's own name and where it is; or tell the user that it is gone."""
    file_name = request.session.get(f"upload {key}")
    if file_name is None or not _path(key).exists():
        messages.warning(request, _("That file has been imported already, or is no longer kept."))
        return None
    return file_name, _path(key)


def forget_upload(request: HttpRequest, key: uuid.UUID) -> None:
    """The file itself stays until it is old: after a double click, a second request is about to read it."""
    request.session.pop(f"upload {key}", None)


def _path(key: uuid.UUID) -> Path:
    return data_dir() / "uploads" / key.hex
