"""Cutting work into slices, so that other work gets its turn between them."""

from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def by_weight(
    items: Iterable[T], weight: Callable[[T], int], most: int
) -> list[list[T]]:
    """No slice is empty. An item that weighs more than `most` has one to itself."""
    slices: list[list[T]] = []
    room = most
    for item in items:
        needed = weight(item)
        if needed > room or not slices:
            slices.append([])
            room = most
        slices[-1].append(item)
        room -= needed
    return slices
