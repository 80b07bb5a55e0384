"""Telling a mail that is sent again, after a lost 250, from a new one."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from ipage.interfaces import Priority
from ipage.listeners.changes import Changes
from ipage.wire.smtp import marks
from ipage.wire.smtp.mime import Part

DAY = 86400.0
UNDATED_SECONDS = 600.0


class Once(NamedTuple):
    key: str
    seconds: float


class Retries:
    """
    A Message-ID proves little, since some devices never change theirs. So a retry
    must also have the same sender, recipients, date and page.

    Mail from a device whose clock is not running is soon forgotten: a second page
    does less harm than a missing one.
    """

    def __init__(self) -> None:
        self._changes = Changes()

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
        written = marks.written_at(mail)
        dated = written is not None and now - DAY < written < now + DAY
        key = self._changes.key(slot, content)
        return Once(key, seconds=DAY if dated else UNDATED_SECONDS)


def _digest(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()
