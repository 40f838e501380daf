"""The errors that a person can act on."""


class Refused(Exception):
    """The request is wrong as it stands; the message says why. Nothing was changed."""


class Conflict(Refused):
    """The request is well formed, but the present state does not allow it."""
