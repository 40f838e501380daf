"""Takes a plant file from someone who has no access to the server's own files."""

import re
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from django.utils.translation import gettext as _

from mes.datadir import data_dir
from mes.errors import Refused
from mes.plant.changes import Changes, change_plant
from mes.plant.plantfile.credentials import PATH_KEYS
from mes.plant.plantfile.reader import read_plant
from mes.plant.plantfile.schema import OpcSpec, PlantFile

CREDENTIALS = "credentials"
PLAIN_NAME = re.compile(r"\w[\w .-]*", re.ASCII)


def example_file() -> str:
    return files("mes.plant.plantfile").joinpath("example.toml").read_text(encoding="utf-8")


def upload_plant_file(content: bytes, author: str, preview: bool, revision: int | None = None) -> Changes:
    file, folder = read_plant(content, _("The file")), data_dir() / CREDENTIALS
    if problems := [problem for key, opc in _servers(file) for problem in _outside_folder(key, opc, folder)]:
        raise Refused("\n".join(problems))
    return change_plant(file, folder, author, preview, revision)


def _servers(file: PlantFile) -> Iterator[tuple[str, OpcSpec]]:
    yield from ((f"sources[{index}]", source) for index, source in enumerate(file.sources, 1))
    yield from ((f"cranes[{index}].opc", crane.opc) for index, crane in enumerate(file.cranes, 1))


def _outside_folder(key: str, opc: OpcSpec, folder: Path) -> Iterator[str]:
    """Otherwise an upload could test for any file, or have the bridge send it to a server as a password."""
    if opc.password_env:
        yield _("%(key)s.password_env: an uploaded file cannot use it; use password_file.") % {"key": key}
    for name in PATH_KEYS:
        value = getattr(opc, name)
        if value and not (PLAIN_NAME.fullmatch(value) and (folder / value).is_file()):
            message = _("%(key)s: an uploaded file can name only a file that lies in %(folder)s/ in the data folder.")
            yield message % {"key": f"{key}.{name}", "folder": CREDENTIALS}
