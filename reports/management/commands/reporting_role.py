import re
import secrets
from typing import Any

from django.core.management.base import CommandParser
from django.db import ProgrammingError, connection, transaction
from psycopg import sql

from mes.access.audit import COMMAND_LINE, audit
from mes.errors import Refused
from mes.runtime.commands import DatabaseCommand

MARK = "Reads the views of Tankhouse MES"
GRANTS = (
    "ALTER ROLE {role} LOGIN PASSWORD {password}",
    "ALTER ROLE {role} SET default_transaction_read_only = on",
    "ALTER ROLE {role} SET statement_timeout = '60s'",
    "ALTER ROLE {role} SET search_path = reporting",
    "COMMENT ON ROLE {role} IS {mark}",
    "GRANT CONNECT ON DATABASE {database} TO {role}",
    "GRANT USAGE ON SCHEMA reporting TO {role}",
    "GRANT SELECT ON ALL TABLES IN SCHEMA reporting TO {role}",
    "ALTER DEFAULT PRIVILEGES IN SCHEMA reporting GRANT SELECT ON TABLES TO {role}",
)


class Command(DatabaseCommand):
    help = "Create a database role that can only read the reporting views, and print its new password."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME", help="Such as grafana")

    def handle(self, *args: Any, name: str, **options: Any) -> None:
        if not re.fullmatch(r"[a-z_][a-z0-9_]{0,62}", name):
            raise Refused("A role's name has up to 63 small letters, digits and underscores, and no digit first.")
        password = secrets.token_urlsafe(24)
        try:
            _grant(name, password)
        except ProgrammingError as error:
            raise Refused(f"The database would not make this role (its user needs CREATEROLE): {error}") from error
        self.stdout.write(password)


@transaction.atomic
def _grant(name: str, password: str) -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT shobj_description(oid, 'pg_authid') FROM pg_roles WHERE rolname = %s", [name])
        existing = cursor.fetchone()
        if existing and existing[0] != MARK:
            raise Refused(f"The role {name} exists for another purpose; choose a new name.")
        parts = {
            "role": sql.Identifier(name),
            "database": sql.Identifier(connection.settings_dict["NAME"]),
            # Only the hash goes to the server, whose log may keep statements.
            "password": connection.connection.pgconn.encrypt_password(
                password.encode(), name.encode(), b"scram-sha-256"
            ).decode(),
            "mark": MARK,
        }
        for statement in GRANTS if existing else ("CREATE ROLE {role}", *GRANTS):
            cursor.execute(sql.SQL(statement).format(**parts).as_string())
    audit(COMMAND_LINE, "grant reporting role", name)
