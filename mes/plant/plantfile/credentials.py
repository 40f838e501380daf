"""Resolves the files that a plant file's OPC UA settings point at."""

from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from mes.errors import Refused
from mes.plant.plantfile.schema import OpcSpec
from mes.translation import gettext as _

PATH_KEYS = ("server_certificate", "password_file", "user_certificate", "user_key")
MAX_CERTIFICATE_BYTES = 100_000


def server_settings(spec: OpcSpec, folder: Path) -> dict[str, Any]:
    """Return the settings to store, with absolute paths. Secrets stay in their files."""
    settings = spec.model_dump(exclude={"name"})
    return settings | {key: str(_resolve(settings[key], folder)) for key in PATH_KEYS if settings[key]}


def pinned_certificate(key: str, spec: OpcSpec, folder: Path) -> bytes:
    """Return the server's certificate as DER; empty for a link with no security."""
    if not spec.server_certificate:
        return b""
    path = _resolve(spec.server_certificate, folder)
    try:
        with path.open("rb") as file:
            return certificate_as_der(file.read(MAX_CERTIFICATE_BYTES))
    except OSError as error:
        mend = _("cannot read %(path)s: %(cause)s; export it from the server to there.")
        raise Refused(f"{key}.server_certificate: " + mend % {"path": path, "cause": error.strerror}) from error
    except ValueError as error:
        mend = _("%(path)s is no certificate; save it as DER or PEM.")
        raise Refused(f"{key}.server_certificate: " + mend % {"path": path}) from error


def certificate_as_der(content: bytes) -> bytes:
    load = x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate
    return load(content).public_bytes(Encoding.DER)


def _resolve(path: str, folder: Path) -> Path:
    return (folder / Path(path).expanduser()).absolute()
