"""Text, rewritten so that a speech synthesiser does not change its meaning."""

from collections.abc import Mapping

_SIGNS = {"<": " less than ", ">": " greater than ", "[": " ", "]": " "}


class Wording:
    """@param words: A site's own: what to say for each."""

    def __init__(self, words: Mapping[str, str]) -> None:
        self._words = words

    def spoken(self, text: str) -> str:
        text = " ".join(self._words.get(word, word) for word in text.split())
        return "".join(_SIGNS.get(sign, sign) for sign in text if sign.isprintable())
