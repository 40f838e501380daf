from argparse import ArgumentParser
from typing import Any

from mes.access.audit import COMMAND_LINE
from mes.access.models import Role
from mes.access.tokens import issue_token, revoke_tokens
from mes.runtime.commands import DatabaseCommand


class Command(DatabaseCommand):
    help = "Print a new API token for a user, creating the user if needed."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("name", help="the user's name")
        parser.add_argument("--label", default="", help="what will use the token")
        choice = parser.add_mutually_exclusive_group()
        choice.add_argument("--role", choices=Role.values, help="default: the user's role; viewer for a new user")
        choice.add_argument("--revoke", action="store_true", help="revoke all of the user's tokens instead")

    def handle(self, *args: Any, **options: Any) -> None:
        if options["revoke"]:
            self.stdout.write(f"Tokens revoked: {revoke_tokens(options['name'], COMMAND_LINE)}")
        else:
            self.stdout.write(issue_token(options["name"], options["role"], COMMAND_LINE, options["label"]))
