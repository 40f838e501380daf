import asyncio
from argparse import ArgumentParser
from typing import Any

from mes.errors import Refused
from mes.plant.models import crane_named, the_plant
from mes.runtime.commands import DatabaseCommand
from opcbridge.access import LinkLost, Misconfigured
from opcbridge.commissioning import Finding, check_crane
from opcbridge.inspection import shape

HEADER = ("Tag", "Needed", "Found", "Access", "Quality", "To mend")


class Command(DatabaseCommand):
    help = "Check a crane's tags for presence, type, length, access and quality."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("name", help="the crane's name in the plant file")
        parser.add_argument("--write", action="store_true", help="also set the PLC's clock, to prove that writes land")

    def handle(self, *args: Any, **options: Any) -> None:
        crane = crane_named(options["name"])
        endpoint = crane.server.spec.endpoint
        try:
            findings = asyncio.run(check_crane(crane, the_plant().zone, options["write"]))
        except (LinkLost, Misconfigured) as error:
            raise Refused(f"Cannot check {crane} at {endpoint}. {error}") from error
        rows = [HEADER, *map(_row, findings)]
        widths = [max(len(row[column]) for row in rows) for column in range(len(HEADER))]
        for row in rows:
            self.stdout.write("  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip())
        failed = sum(any(defect.blocking for defect in finding.defects) for finding in findings)
        if failed:
            raise Refused(f"{failed} of the {len(findings)} tags of {crane} must be mended.")
        self.stdout.write(f"\nAll {len(findings)} tags of {crane} at {endpoint} can be used.")


def _row(finding: Finding) -> tuple[str, ...]:
    tag = finding.tag
    mends = " ".join(each.mend if each.blocking else f"(Works as it is.) {each.mend}" for each in finding.defects)
    return tag.name, shape(tag.data_type, tag.length), finding.found_shape, finding.access, finding.quality, mends
