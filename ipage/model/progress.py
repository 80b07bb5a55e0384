"""How long work tells whoever is watching how far it has got."""

from typing import Protocol


class ProgressReport(Protocol):
    def __call__(self, stage: str, done: int = 0, total: int = 0) -> None:
        """It must not wait: it may be called in a write. A total of 0 is unknown."""


def unreported(stage: str, done: int = 0, total: int = 0) -> None:
    """Nobody is watching."""
