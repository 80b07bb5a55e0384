"""Phrases that many messages share."""

from collections.abc import Sequence


def some_of(items: Sequence[str], most: int = 20) -> str:
    """The first few with commas between, and how many more there are."""
    rest = len(items) - most
    return ", ".join(items[:most]) + f" and {rest} more" * (rest > 0)
