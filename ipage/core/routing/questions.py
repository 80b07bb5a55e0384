"""Putting a question in words, and finding its code in a reply."""

import re
import secrets
from collections.abc import Callable
from itertools import count

from ipage.model.codes import Result
from ipage.model.refusal import Undeliverable, quote
from ipage.model.twoway import Question
from ipage.wire.normal_form import normalize

MAX_CHOICES = 20
MAX_CHOICE = 160
# As long as a real code, which is chosen when its message is stored.
SAMPLE_CODE = "1234"

# A code stands first or last, and is not part of a longer number.
_CODE = re.compile(r"^\W*([0-9]{4,8})(?![0-9])|(?<![0-9])([0-9]{4,8})\W*$")
_LETTER = re.compile(r"[^\W\d_]")


def check(question: Question) -> None:
    choices = question.choices
    if len(choices) > MAX_CHOICES:
        cause = f"A question may have at most {MAX_CHOICES} choices."
        raise Undeliverable(Result.IPP_PROTOCOL_ERROR, cause)
    for index, choice in enumerate(choices):
        if not (choice.strip() and choice.isprintable()) or len(choice) > MAX_CHOICE:
            cause = f"A choice must be one line of 1 to {MAX_CHOICE} characters."
            raise Undeliverable(Result.IPP_PROTOCOL_ERROR, cause)
        if plain(choice) in map(plain, choices[:index]):
            cause = f"The choice {quote(choice)} is offered twice."
            raise Undeliverable(Result.IPP_PROTOCOL_ERROR, cause)


def new_code(taken: Callable[[str], object]) -> str:
    """Four digits, or more for someone who has been asked thousands of questions."""
    for tries in count():
        lowest = 10 ** (3 + tries // 10)
        if not taken(code := str(lowest + secrets.randbelow(9 * lowest))):
            break
    return code


def spell_out(question: Question, code: str) -> str:
    """What follows the text. With no code, no reply can come back this way."""
    lines = [f"{number}) {each}" for number, each in enumerate(question.choices, 1)]
    if code:
        lines.append(f"Reply {code} and {'a number' if lines else 'your answer'}")
    return "".join(f"\n{line}" for line in lines)


def ask_for_ack(id: int, text: str, can_reply: bool) -> str:
    """What follows an escalation's text. A numeric pager would refuse its letters."""
    if can_reply:
        return f"\nReply ack {id}"
    return f" (ack {id})" if _LETTER.search(text) else ""


def without_reply(part: str, id: int | None, text: str) -> str:
    """An escalation's last fragment as worded for a one-way carrier; else empty."""
    if id is None or not part.endswith(ending := ask_for_ack(id, text, True)):
        return ""
    return part.removesuffix(ending) + ask_for_ack(id, text, False)


def codes_in(text: str) -> set[str]:
    return {first or last for first, last in _CODE.findall(digits_in_ascii(text))}


def numbers_in(text: str) -> set[str]:
    """Those, anywhere in it, that could be codes."""
    return set(
        re.findall(r"(?<![0-9])[0-9]{4,8}(?![0-9])", digits_in_ascii(text))[:100]
    )


def starts_like_a_code(text: str) -> bool:
    return bool(re.match(r"\W*\d{4}\b\W*\w", text))


def without_code(text: str, code: str) -> str:
    if not code:
        return text.strip()
    text = digits_in_ascii(text)
    bare = re.sub(rf"^\W*{code}(?![0-9])[\s:,.]*", "", text)
    if bare == text:
        bare = re.sub(rf"[\s#]*(?<![0-9]){code}\W*$", "", text)
    return bare.strip()


def digits_in_ascii(text: str) -> str:
    return re.sub(r"\d", lambda digit: str(int(digit[0])), text)


def plain(text: str) -> str:
    """Without case, or the punctuation around words. "Yes?" is not "yes"."""
    text = digits_in_ascii(normalize("NFKC", text)).casefold()
    words = [
        word.strip("!,;:()\"'‘’“”").rstrip(".")
        for word in text.replace("’", "'").split()
    ]
    return " ".join(filter(None, words)) or text.strip()
