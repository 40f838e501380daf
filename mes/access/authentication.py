"""Reads the header `Authorization: Token …`."""

from rest_framework import authentication
from rest_framework.exceptions import AuthenticationFailed

from mes.access.models import ApiToken, User
from mes.access.tokens import find_token


class TokenAuthentication(authentication.TokenAuthentication):
    def authenticate_credentials(self, key: str) -> tuple[User, ApiToken]:
        token = find_token(key)
        if token is None:
            raise AuthenticationFailed("The token is unknown or revoked.")
        return token.user, token
