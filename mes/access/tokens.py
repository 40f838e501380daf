"""Issues, finds and revokes API tokens."""

import hashlib
import secrets

from django.contrib.auth.hashers import make_password
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils.translation import gettext as _

from mes import clock
from mes.access.audit import audit
from mes.access.models import LABEL_LENGTH, ApiToken, Role, User
from mes.errors import Refused


@transaction.atomic
def issue_token(username: str, role: str | None, author: str, label: str = "") -> str:
    """Create the user if needed, raise their role to `role` if it is lower, and return the new secret."""
    try:
        User._meta.get_field("username").clean(username, None)
    except ValidationError as error:
        raise Refused(f"{username!r:.60} is no user name: use up to 150 letters, digits and @ . + - _") from error
    user, _created = User.objects.get_or_create(username=username, defaults={"password": make_password(None)})
    if not user.is_active:
        raise Refused(f"{username} is deactivated, so a token would not work. An admin can activate them under Users.")
    role = Role(role or user.role)
    if not user.has_role(role):
        user.role = role
        user.save(update_fields=["role"])
        audit(author, "change", f"user {username}", f"Role {role}")
    return create_token(user, role, author, label)[1]


@transaction.atomic
def create_token(user: User, role: str, author: str, label: str = "") -> tuple[ApiToken, str]:
    """Return the token and its secret, which cannot be read again."""
    if role not in Role.values or not user.has_role(role):
        message = _("A token of %(name)s can have the role %(role)s or a lower one.")
        raise Refused(message % {"name": user.username, "role": user.role})
    label = " ".join(label.split())
    if len(label) > LABEL_LENGTH or not label.isprintable():
        raise Refused(_("A token's label is one line of up to %(length)d characters.") % {"length": LABEL_LENGTH})
    secret = secrets.token_hex(20)
    token = ApiToken.objects.create(user=user, role=role, label=label, digest=_digest(secret))
    audit(author, "issue", token, f"Token {token.pk} {label}".strip())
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
