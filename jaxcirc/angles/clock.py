"""Times of day, of the week and of the year, as text."""

import datetime
import re

CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
)
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

_CLOCK = re.compile(CLOCK + r"\s*(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?", re.IGNORECASE)


def clock_hours(text: str) -> float | None:
    """The hours since midnight of 17:23, 17:23:05 or 5:23 pm, as written whatever its time zone."""
    match = _CLOCK.fullmatch(text.strip())
    if match is None or not (match["minute"] or match["half"]):
        return None
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    seconds = float((match["second"] or "0").replace(",", "."))
    hours = hour + int(match["minute"] or 0) / 60 + seconds / 3600
    return hours if hours <= 24 else None


def clock_text(hours: float) -> str:
    """HH:MM, to the nearest minute of the day."""
    hour, minute = divmod(round(hours * 60) % 1440, 60)
    return f"{hour:02}:{minute:02}"


def week_text(days: float) -> str:
    minutes = round(days * 1440) % (7 * 1440)
    return f"{WEEKDAYS[minutes // 1440]} {clock_text(minutes / 60)}"


def year_text(days: float) -> str:
    date = datetime.date(2001, 1, 1) + datetime.timedelta(int(days % 365))
    return f"{MONTHS[date.month - 1]} {date.day}"
