from datetime import UTC, datetime, timedelta

START = datetime(2026, 6, 1, 9, 0, tzinfo=UTC)


def at(minutes=0, seconds=0):
    return START + timedelta(minutes=minutes, seconds=seconds)
