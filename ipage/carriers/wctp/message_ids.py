"""
The messageID of each fragment: one that only this carrier can make.

A gateway's callback has no login. But only the gateway has seen a page's messageID, so
quoting one proves who is calling.
"""

import hmac
import re
import secrets

from twisted.internet.defer import CancelledError, DeferredLock
from twisted.logger import Logger

from ipage.interfaces import Fragment, IMailroom

_NOTE = "message-id-key/"
# Half names the fragment, and half signs that.
_HALF = 16
_FORM = re.compile("[0-9a-f]{32}")


class MessageIds:
    _log = Logger()

    def __init__(self, mailroom: IMailroom) -> None:
        self._mailroom = mailroom
        self._own_key = secrets.token_hex(32)
        # Nodes that send their first pages at one time store a key each.
        self._stored_keys: list[str] = []
        self._lock = DeferredLock()

    async def for_fragment(self, fragment: Fragment, form: str = "") -> str:
        """
        It is the same in each attempt, so that a gateway can drop a repeat, and a reply
        to an attempt that was left in doubt still finds its page.

        @param form: Tells apart different ways of submitting one fragment.
        """
        key = await self._signing_key()
        identity = (
            fragment.received_at or secrets.token_hex(),
            fragment.message_id,
            fragment.number,
            fragment.address,
            fragment.text,
            form,
        )
        name = _digest(key, ascii(identity))
        return name + _digest(key, name)

    async def is_ours(self, message_id: str) -> bool:
        if not _FORM.fullmatch(message_id):
            return False
        if not self._is_signed(message_id):
            # In turn, so that a flood of forgeries cannot crowd pages out of the store.
            async with self._lock:
                await self._recall()
        return self._is_signed(message_id)

    def _is_signed(self, message_id: str) -> bool:
        name, signature = message_id[:_HALF], message_id[_HALF:]
        keys = [*self._stored_keys, self._own_key]
        return any(hmac.compare_digest(_digest(key, name), signature) for key in keys)

    async def _signing_key(self) -> str:
        try:
            if not self._stored_keys:
                await self._recall()
            if not self._stored_keys:
                key = self._own_key
                await self._mailroom.remember(_NOTE + _digest(key, "name"), key)
                self._stored_keys = [key]
        except CancelledError:
            raise
        except Exception:
            # The page matters more than the news of it.
            self._log.failure("The key for messageIDs cannot be stored yet")
            return self._own_key
        return self._stored_keys[0]

    async def _recall(self) -> None:
        if notes := await self._mailroom.recall(_NOTE):
            self._stored_keys = sorted(notes.values())


def _digest(key: str, text: str) -> str:
    return hmac.new(key.encode(), text.encode(), "sha256").hexdigest()[:_HALF]
