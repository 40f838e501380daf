"""`make licences` writes the table in docs/licences.md from the installed packages' own metadata."""

from importlib.metadata import metadata
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
PAGE = CHECKOUT / "docs" / "licences.md"
HEADER = "| Package | Licence |\n|---|---|\n"


def pinned(file_name):
    return [line.partition("==")[0] for line in (CHECKOUT / file_name).read_text().split()]


def licence_of(package):
    found = metadata(package)
    classifiers = [each for each in found.get_all("Classifier", ()) if each.startswith("License ::")]
    classified = "; ".join(each.rpartition(":: ")[2] for each in classifiers if not each.endswith("OSI Approved"))
    # Some packages put the licence's whole text in this field.
    named = found.get("License", "").strip()
    short = named if len(named) < 60 and "\n" not in named and named not in ("UNKNOWN", "Dual License") else ""
    return found.get("License-Expression") or short or classified or "Not stated"


def updated_page():
    rows = "".join(f"| {package} | {licence_of(package)} |\n" for package in pinned("requirements.txt"))
    return PAGE.read_text(encoding="utf-8").partition(HEADER)[0] + HEADER + rows


if __name__ == "__main__":
    PAGE.write_text(updated_page(), encoding="utf-8")
