"""Times of day written as text."""

import re

_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


def clock_hours(text: str) -> float | None:
    """The hours since midnight of HH:MM or HH:MM:SS, or None if the text is neither."""
    match = _CLOCK.fullmatch(text.strip())
    if match is None:
        return None
    hours = int(match[1]) + int(match[2]) / 60 + float(match[3] or 0) / 3600
    return hours if hours <= 24 else None


def clock_text(hours: float) -> str:
    """HH:MM, to the nearest minute of the day."""
    hour, minute = divmod(round(hours * 60) % 1440, 60)
    return f"{hour:02}:{minute:02}"
