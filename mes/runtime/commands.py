"""Base classes for the product's commands."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import InterfaceError, OperationalError

from mes.errors import Refused
from mes.runtime.database import apply_migrations, running_database


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn what a person can mend into a message and exit code 1, with no traceback."""
    try:
        yield
    except Refused as error:
        raise CommandError(str(error)) from error
    except (OperationalError, InterfaceError) as error:
        # The driver names the host, the user and the cause, but never the password.
        cause = " ".join(str(error).partition("\n")[0].split())
        raise CommandError(f"The database is not available: {cause}") from error


def spelling(command_name: str) -> str:
    """Return a command as a person types it: `import plant` for import_plant, `fault-tree` for fault_tree."""
    verb, _, rest = command_name.partition("_")
    typed = f"{verb} {rest}" if verb in ("import", "export") and rest else command_name
    return typed.replace("_", "-")


class Command(BaseCommand):
    """A command that needs no database and creates no data folder."""

    # The checks import every view, which would double the time to start. CI runs them.
    requires_system_checks = []
    suppressed_base_arguments = {
        "--version",
        "--verbosity",
        "--settings",
        "--pythonpath",
        "--traceback",
        "--no-color",
        "--force-color",
    }

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        return super().create_parser(prog_name, spelling(subcommand), **kwargs)

    def execute(self, *args: Any, **options: Any) -> Any:
        with plain_errors():
            return super().execute(*args, **options)


class DatabaseCommand(Command):
    """A command that finds the database running and migrated."""

    def execute(self, *args: Any, **options: Any) -> Any:
        if not self._called_from_command_line:  # type: ignore[attr-defined]
            # Code that uses call_command has a database already, and may be inside a transaction.
            return super().execute(*args, **options)
        with plain_errors(), running_database():
            apply_migrations()
            return super().execute(*args, **options)
