"""The components that Python code renders too; templates reach them through `{% load web %}`."""

from typing import Literal

from django.utils.html import format_html
from django.utils.safestring import SafeString

Tone = Literal["calm", "active", "warning", "alarm"]


def badge(text: object, tone: str = "calm") -> SafeString:
    """Each tone has a shape as well as a colour."""
    return format_html('<span class="badge {}">{}</span>', tone, text)
