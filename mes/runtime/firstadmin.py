"""The login that a new installation starts with."""

import secrets
from itertools import count

from django.contrib.auth import get_user_model

from mes.runtime.database import schema_lock


def create_first_admin() -> tuple[str, str] | None:
    """Return the name and password of a new admin, or None if an admin has a password already."""
    users = get_user_model().objects
    # Two servers may start on one new database.
    with schema_lock():
        if any(user.password and user.has_usable_password() for user in users.filter(role="admin")):
            return None
        # A lesser user who is called admin keeps their role: their token must not gain rights.
        taken = set(users.exclude(role="admin", is_active=True).values_list("username", flat=True))
        name = next(name for name in (f"admin{n if n > 1 else ''}" for n in count(1)) if name not in taken)
        user, _ = users.get_or_create(username=name, defaults={"role": "admin"})
        password = secrets.token_urlsafe(12)
        user.set_password(password)
        user.save()
    return name, password
