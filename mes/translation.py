"""Translation for modules that also run without Django, as in the simulator. There the words stay English."""

from collections.abc import Callable

# The plant app puts Django's gettext here when it is ready.
translator: Callable[[str], str] = str


def gettext(text: str) -> str:
    return translator(text)


def gettext_noop(text: str) -> str:
    """Mark a constant, for `gettext` to translate where it is shown."""
    return text
