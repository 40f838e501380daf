"""Records this release: a small plant's backup, what its API answers, the OpenAPI document and the command line.

python -m tests.upgrades.record
"""

import json
import os
import time
import zipfile
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path

import django

from tests.support.server import eventually
from tests.support.site import crane_toml, plant_toml, served_site
from tests.upgrades.reading import read_api

# These tell of the moment, or of the restore itself, and not of stored data.
PASSING = ("schema", "health", "metrics", "docs")


def fill(site):
    """Leave something in every app: history, section state, a published plan, and programs in several states."""
    now = datetime.now(UTC)
    history = site.server.scratch / "bypass.csv"
    changes = [(1, 60, 0), (2, 60, 0), (1, 30, 1), (1, 27, 0)]
    rows = [f"{now - timedelta(hours=ago):%Y-%m-%dT%H:%M}Z,{section},{state}" for section, ago, state in changes]
    history.write_text("\n".join(["time,section,bypassed", *rows]))
    site.server.run("import", "bypass", history)
    entries = [{"section": n, "crop": n, "crop_started": f"{now - timedelta(days=n + 4)}"} for n in (1, 2)]
    site.call("corrections/", {"entries": entries, "reason": "From the harvest book: äö"})
    site.call("templates/", {"name": "Cathodes 1", "section": 1, "first_cell": 1, "last_cell": 4, "task": 9})
    span = {"start": f"{now + timedelta(days=1)}", "end": f"{now + timedelta(days=1, hours=4)}"}
    site.call("work-requests/", {"equipment": "crane-1", "description": "Ropes", **span})
    site.control.set("crane-1", operator_script=["accept", "reject"])
    site.wait_for(site.send("crane-1", (1, 1, 4, 9)), "completed")
    site.wait_for(site.send("crane-1", (2, 4, 1, 10)), "rejected")
    site.create("crane-1", (2, 1, 1, 0))

    def published():
        drafts = [plan for plan in site.every("plans/") if plan["status"] == "draft"]
        return drafts and site.call(f"plans/{drafts[-1]['id']}/publish/", {}, expect=(200, 409)).get("status")

    eventually(published)
    # As a restore leaves it.
    site.server.request("/api/v1/dispatch/", "PUT", {"paused": True}, site.token)
    time.sleep(12)


def without_secrets(backup, target):
    with zipfile.ZipFile(backup) as source, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as copy:
        copy.writestr("manifest.json", json.dumps(json.loads(source.read("manifest.json")) | {"files": []}))
        for name in source.namelist():
            if name.startswith("tables/"):
                copy.writestr(name, source.read(name))


def plain_routes(document):
    for path, operations in document["paths"].items():
        get = operations.get("get", {})
        needs_input = any(each.get("required") for each in get.get("parameters", ()))
        is_json = "application/json" in get.get("responses", {}).get("200", {}).get("content", {})
        if is_json and not needs_input and not any(word in path for word in PASSING):
            yield path


def main():
    os.environ["DJANGO_SETTINGS_MODULE"] = "mes.settings"
    django.setup()
    from tests.upgrades import surface

    folder = Path(__file__).parent / f"release-{version('tankhouse-mes')}"
    folder.mkdir()
    document = surface.openapi()
    plant = plant_toml([1, 2], 4, "[planning]\nsolver_seconds = 1\nreplan_delay_minutes = 0\n", crane_toml(1, [1, 2]))
    with served_site(plant, quick=20) as site:
        fill(site)
        site.server.stop()
        # Far enough on that no link counts as attended, now or when the test runs.
        time.sleep(10)
        timestamp = time.time()
        answers = read_api(site.server, plain_routes(document), timestamp)
        site.server.run("backup", site.server.scratch / "backup.zip")
        without_secrets(site.server.scratch / "backup.zip", folder / "backup.zip")
    recorded = {"openapi": document, "commands": surface.command_line(), "answers": {"at": timestamp, "by": answers}}
    for name, content in recorded.items():
        (folder / f"{name}.json").write_text(json.dumps(content, separators=(",", ":"), default=str) + "\n")
    print(f"Recorded {folder}")


if __name__ == "__main__":
    main()
