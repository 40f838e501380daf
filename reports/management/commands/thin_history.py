from typing import Any

from mes.errors import Refused
from mes.runtime.commands import DatabaseCommand
from reports.models import Thinning
from reports.retention import SETTING, retention_days, thin_old_samples


class Command(DatabaseCommand):
    help = "Apply the retention setting to the whole history now, as after an import of old data."

    def handle(self, *args: Any, **options: Any) -> None:
        if retention_days() is None:
            raise Refused(f"Retention is off. Set {SETTING} to the days for which every sample is kept.")
        Thinning.objects.update(done_until=None)
        self.stdout.write(f"Removed {thin_old_samples():,} samples.")
