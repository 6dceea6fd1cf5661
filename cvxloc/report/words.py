"""Numbers as a reader wants them."""

import math
from datetime import UTC, datetime

MISSING = "–"

_EPOCH_TIMES = (1e8, 1e10)  # seconds since 1970 that can be taken for a date


def number(value: float) -> str:
    """Three significant digits, and no exponent for a large number."""
    if not math.isfinite(value):
        return MISSING
    size = abs(value)
    return ("−" if value < 0 else "") + (f"{size:,.0f}" if size >= 999.5 else f"{size:.3g}")


def metres(value: float) -> str:
    if not math.isfinite(value):
        return MISSING
    return f"{1e3 * value:.2g} mm" if value < 0.00995 else f"{number(value)} m"


def percent(share: float) -> str:
    """Never 0% for something, nor 100% for less than all."""
    if not math.isfinite(share):
        return MISSING
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.{int(0 < min(share, 1 - share) < 0.01)}%}"


def duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 5 * size:
            return f"{number(seconds / size)} {unit}"
    return f"{number(1e3 * seconds)} ms" if 0 < seconds < 0.1 else f"{number(seconds)} s"


def clock(time: float) -> str:
    """A time in the log's clock, to the millisecond."""
    return f"{time:.3f}".rstrip("0").rstrip(".")


def elapsed(seconds: float) -> str:
    """Time since the start, as 12:05 or 1:12:05."""
    minutes, second = divmod(round(max(seconds, 0)), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def date(time: float) -> str:
    """The date and time that a stamp stands for, or nothing if it is not seconds since 1970."""
    dated = _EPOCH_TIMES[0] < time < _EPOCH_TIMES[1]
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC" if dated else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
