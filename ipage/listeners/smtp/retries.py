"""Telling a mail that is sent again, after a lost 250, from a new one."""

import hashlib
from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

from ipage.interfaces import Priority
from ipage.wire.smtp import marks
from ipage.wire.smtp.mime import Part

DAY = 86400.0
UNDATED_SECONDS = 600.0
REMEMBERED = 10_000


class Once(NamedTuple):
    key: str
    seconds: float


class Retries:
    """
    A Message-ID proves little, since some devices never change theirs. So a retry
    must also have the same sender, recipients, date and page.

    A device whose clock is not running sends "down", "up" and "down" with the first
    and last alike. Counting the changes tells those apart, and such mail is soon
    forgotten: a second page does less harm than a missing one.
    """

    def __init__(self) -> None:
        self._latest: OrderedDict[str, tuple[str, int]] = OrderedDict()

    def once(
        self,
        sender: str,
        mail: Part,
        to: Sequence[str],
        text: str,
        priority: Priority,
        now: float,
    ) -> Once | None:
        id = mail.fields.get("message-id", b"").strip(b"<> ")
        if not id:
            return None
        slot = _digest(sender, id, sorted(to))
        content = _digest(mail.fields.get("date"), text, priority)
        before, changes = self._latest.pop(slot, (content, 0))
        changes += content != before
        self._latest[slot] = content, changes
        if len(self._latest) > REMEMBERED:
            self._latest.popitem(last=False)
        written = marks.written_at(mail)
        dated = written is not None and now - DAY < written < now + DAY
        key = f"{slot} {content} {changes}"
        return Once(key, seconds=DAY if dated else UNDATED_SECONDS)


def _digest(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()
