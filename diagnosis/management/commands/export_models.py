from typing import Any

from diagnosis.modelfiles.files import write_model
from diagnosis.modelstore import model_of, model_version
from mes.runtime.commands import DatabaseCommand


class Command(DatabaseCommand):
    help = "Print the diagnosis model in force, as a file that `import models` reads."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(write_model(model_of(model_version())))
