"""Dates for pages that cannot know their reader's time zone."""

from datetime import UTC, datetime


def utc(unix_seconds: float) -> str:
    """As in "2024-03-09 14:05 UTC". A headband's clock can claim any time at all."""
    try:
        return datetime.fromtimestamp(unix_seconds, UTC).strftime("%Y-%m-%d %H:%M UTC")
    except (ValueError, OverflowError, OSError):
        return "an unknown date"
