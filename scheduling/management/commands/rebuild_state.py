import time
from typing import Any

from mes.runtime.commands import DatabaseCommand
from scheduling.models import Crop
from scheduling.state.refresh import rebuild


class Command(DatabaseCommand):
    help = "Work out every section's state and crops again from the facts."

    def handle(self, *args: Any, **options: Any) -> None:
        began, sections = time.monotonic(), rebuild()
        seconds = time.monotonic() - began
        self.stdout.write(f"Rebuilt in {seconds:.1f} s (sections: {sections}, crops: {Crop.objects.count():,}).")
