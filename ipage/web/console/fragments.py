"""Parts of a page that are rendered again only when what they show has changed."""

from collections.abc import Callable

_MOST_KEPT = 400


class Fragments:
    """Threads may share it: at worst, two render the same part."""

    def __init__(self) -> None:
        self._kept: dict[tuple[object, str], tuple[object, str]] = {}

    def render(
        self, viewer: object, name: str, *shown: object, caller: Callable[[], str]
    ) -> str:
        """
        For a template's ``{% call %}``.

        @param viewer: No part is given to any other.
        @param shown: Everything else that the part depends on.
        """
        kept = self._kept.get((viewer, name))
        if kept is None or kept[0] != shown:
            if len(self._kept) >= _MOST_KEPT:
                self._kept = {}
            kept = self._kept[viewer, name] = shown, caller()
        return kept[1]
