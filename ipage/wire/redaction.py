"""Making a server's words fit for a log, though they may echo the request."""

import html
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import groupby
from urllib.parse import quote as percent_encode
from urllib.parse import quote_plus, unquote

from attrs import field, frozen

from ipage.model.refusal import quote
from ipage.model.setting import hide

MAX_QUOTED = 200

# Only this much is searched, so that a long answer does not hold up the reactor.
_MAX_SEARCHED = 4000
# An echo may be cut short. So many letters of a value are taken for one if they
# are whole words, and the longer run even inside a word.
_SHORT_ECHO, _LONG_ECHO = 8, 12
# Not ASCII's spaces and punctuation, which encodings and servers change.
_LETTER = re.compile(r"[^\s\x00-/:-@\[-`{-\x7f]")
_WITHIN_WORD = re.compile(r"(?<=[0-9A-Za-z])[0-9A-Za-z]")
_JSON_ESCAPES = re.compile(r'(?:\\u[0-9A-Fa-f]{4}|\\["\\/bfnrt])+')


def encodings(*secrets: str) -> list[str]:
    """Each as it is, and as a URL, a form, a header and JSON hold it."""
    return [encoded for secret in secrets for encoded in _encodings_of(secret)]


# The same few secrets are masked again and again.
@lru_cache(maxsize=256)
def _encodings_of(secret: str) -> tuple[str, ...]:
    return (
        secret,
        percent_encode(secret, safe="", errors="replace"),
        quote_plus(secret, errors="replace"),
        percent_encode(secret, bytes(range(0x20, 0x7F)), errors="replace"),
        json.dumps(secret)[1:-1],
    )


def hide_codes(codes: Iterable[str], text: str) -> str:
    """Mask PINs and the like, but not within a longer number, such as a pager's."""
    for code in sorted(filter(None, codes), key=len, reverse=True):
        if code in text:
            before, after = (
                r"(?<!\d)" * code[0].isdigit(),
                r"(?!\d)" * code[-1].isdigit(),
            )
            text = re.sub(before + re.escape(code) + after, "***", text)
    return text


@frozen
class Redactor:
    """
    What a request held that no cause may show.

    @ivar secrets: Masked wherever they appear.
    @ivar private: Such as the page's text. A short one is masked only where it
        stands as whole words.
    """

    secrets: Sequence[str] = field(repr=False)
    private: Sequence[str] = field(default=(), repr=False)

    def hide_secrets(self, text: str) -> str:
        return hide(encodings(*self.secrets), text)

    def quote(self, said: str) -> str:
        """Masked, and then on one short line in quotes. Empty if nothing was said."""
        line = self.mask(said)
        return quote(line, MAX_QUOTED) if line else ""

    def mask(self, said: str) -> str:
        """On one line, which has yet to be made printable."""
        said = self.hide_secrets(said)
        is_cut = len(said) > _MAX_SEARCHED
        said = self.hide_secrets(_decoded(said[:_MAX_SEARCHED]))
        echoed = self._echoed(said)
        if is_cut:
            # Where the search ended, too little of an echo may be left to know it.
            said = said[: len(said) // 2]
        pieces = [
            "***" if is_echo else "".join(said[index] for index in indexes)
            for is_echo, indexes in groupby(range(len(said)), echoed.__contains__)
        ]
        return " ".join("".join(pieces).split())

    def _echoed(self, said: str) -> set[int]:
        """The index of each character that is part of an echo."""
        places = [letter.start() for letter in _LETTER.finditer(said)]
        letters = _letters(said)
        values = {*self.secrets, *self.private} - {""}
        echoed: set[int] = set()
        for value in values | set(map(_decoded, values)):
            for first, last in _shared_runs(letters, _letters(value)):
                start, end = places[first], places[last] + 1
                splits_word = any(_WITHIN_WORD.match(said, at) for at in (start, end))
                if last - first + 1 >= _LONG_ECHO or not splits_word:
                    echoed.update(range(start, end))
        return echoed


def _letters(text: str) -> str:
    return "".join(letter.lower()[0] for letter in _LETTER.findall(text))


def _shared_runs(letters: str, value: str) -> Iterator[tuple[int, int]]:
    """The first and last index of each run of `letters` that is from `value`."""
    size = _SHORT_ECHO
    if 0 < len(value) < size:
        for at in range(len(letters)):
            if letters.startswith(value, at):
                yield at, at + len(value) - 1
        return
    pieces = {value[at : at + size] for at in range(len(value) - size + 1)}
    for is_shared, run in groupby(
        range(len(letters)), lambda at: letters[at : at + size] in pieces
    ):
        if is_shared:
            starts = list(run)
            yield starts[0], starts[-1] + size - 1


def _decoded(text: str) -> str:
    """A server may echo an encoded request, and encode that again."""
    for _ in range(3):
        text = unquote(_JSON_ESCAPES.sub(lambda run: json.loads(f'"{run[0]}"'), text))
        # Python refuses a character's number if it has thousands of digits.
        with suppress(ValueError):
            text = html.unescape(text)
    return text
