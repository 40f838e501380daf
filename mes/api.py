"""What every API route shares: paging, and the answer to a refusal."""

import logging
from typing import Any

from django.db import DataError
from rest_framework import status
from rest_framework.pagination import CursorPagination
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import BaseSerializer, CharField, Serializer
from rest_framework.views import exception_handler

from mes.errors import Conflict, Refused

logger = logging.getLogger(__name__)


class Pagination(CursorPagination):
    """Oldest first, by cursor: rows that arrive while a client pages neither repeat nor shift others."""

    ordering = "id"
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 1000


class VersionedSerializer(Serializer[None]):
    version = CharField(required=False, help_text="As last read; 409 if someone has changed the thing since.")


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, Refused):
        code = status.HTTP_409_CONFLICT if isinstance(error, Conflict) else status.HTTP_400_BAD_REQUEST
        return Response({"detail": str(error)}, status=code)
    if (
        isinstance(error, DataError | OverflowError)
        and context["request"].method in SAFE_METHODS
        and context["request"].GET
    ):
        # A filter can be well formed and still mean nothing to PostgreSQL, as an offset of 23 hours does.
        logger.warning("A filter of %s was out of range: %s", context["request"].path, error)
        return Response(
            {"detail": "A time or number in the query is out of range."}, status=status.HTTP_400_BAD_REQUEST
        )
    return exception_handler(error, context)


def author_of(request: Request) -> str:
    return request.user.get_username()


def validated(serializer_class: type[BaseSerializer[Any]], request: Request) -> dict[str, Any]:
    serializer = serializer_class(data=request.data)
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)
