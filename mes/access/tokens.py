"""Issues, finds and revokes API tokens."""

import hashlib
import secrets

from django.contrib.auth.hashers import make_password
from django.core.exceptions import ValidationError
from django.db import transaction

from mes import clock
from mes.access.audit import audit
from mes.access.models import ApiToken, Role, User
from mes.errors import Refused


@transaction.atomic
def issue_token(username: str, role: str | None, author: str) -> str:
    """Create the user if needed, raise their role to `role` if it is lower, and return the new secret."""
    try:
        User._meta.get_field("username").clean(username, None)
    except ValidationError as error:
        raise Refused(f"{username!r:.60} is no user name: use up to 150 letters, digits and @ . + - _") from error
    user, _ = User.objects.get_or_create(username=username, defaults={"password": make_password(None)})
    role = Role(role or user.role)
    if not user.has_role(role):
        user.role = role
        user.save(update_fields=["role"])
    return create_token(user, role, author)[1]


@transaction.atomic
def create_token(user: User, role: str, author: str) -> tuple[ApiToken, str]:
    """Return the token and its secret, which cannot be read again."""
    if role not in Role.values or not user.has_role(role):
        raise Refused(f"A token of {user} can have the role {user.role} or a lower one.")
    secret = secrets.token_hex(20)
    token = ApiToken.objects.create(user=user, role=role, digest=_digest(secret))
    audit(author, "issue", token)
    return token, secret


@transaction.atomic
def revoke_token(token: ApiToken, author: str) -> None:
    if ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=clock.now()):
        audit(author, "revoke", token, f"Token {token.pk}")


@transaction.atomic
def revoke_tokens(username: str, author: str) -> int:
    if not User.objects.filter(username=username).exists():
        raise Refused(f"There is no user {username!r:.60}.")
    audit(author, "revoke", f"tokens of {username}")
    return ApiToken.objects.filter(user__username=username, revoked_at=None).update(revoked_at=clock.now())


def find_token(secret: str) -> ApiToken | None:
    live = ApiToken.objects.select_related("user").filter(revoked_at=None, user__is_active=True)
    return live.filter(digest=_digest(secret)).first()


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
