"""The PLC's time format: three words, YYMM ddhh mmss, in local time.

A word is packed BCD (0x2612), unless a gateway has already decoded it (2612).
"""

from collections.abc import Sequence
from datetime import datetime


def encode_time(local: datetime, decoded: bool) -> list[int]:
    return [int(local.strftime(pattern), 10 if decoded else 16) for pattern in ("%y%m", "%d%H", "%M%S")]


def decode_time(words: Sequence[int], decoded: bool) -> datetime | None:
    """Return the local time, without a zone; None if the words are no time."""
    digits = "".join(f"{word:04d}" if decoded else f"{word:04x}" for word in words)
    if len(words) != 3 or len(digits) != 12 or not digits.isdecimal():
        return None
    year, month, day, hour, minute, second = (int(digits[at : at + 2]) for at in range(0, 12, 2))
    try:
        return datetime(2000 + year, month, day, hour, minute, second)  # noqa: DTZ001
    except ValueError:
        return None
