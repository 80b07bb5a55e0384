"""How a carrier shows its conversation to ``ipage carrier test``."""

from collections.abc import Callable
from typing import Literal

Direction = Literal["sent", "received"]
Trace = Callable[[Direction, bytes], None]


def untraced(direction: Direction, data: bytes) -> None:
    """A running server's trace. Whoever is given this need prepare nothing for it."""
