"""Adds to the OpenAPI document the refusals that any route can give."""

from typing import Any

REFUSAL = {
    "type": "object",
    "description": "The cause is in `detail`, or under the name of each field that is wrong.",
    "properties": {"detail": {"type": "string"}},
    "additionalProperties": True,
}
ANSWERS = {
    "4XX": "Nothing was changed. 400: wrong input. 401: no valid token. 403: the role is too low. 404: no such thing. "
    "409: the present state does not allow it, or someone else changed it first.",
    "503": "The database is not available. Try again.",
}


def add_refusals(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    result["components"]["schemas"]["Refusal"] = REFUSAL
    content = {"application/json": {"schema": {"$ref": "#/components/schemas/Refusal"}}}
    for operations in result["paths"].values():
        for operation in operations.values():
            for code, meaning in ANSWERS.items():
                operation["responses"].setdefault(code, {"description": meaning, "content": content})
    return result
