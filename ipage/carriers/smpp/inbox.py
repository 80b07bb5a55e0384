"""Messages from phones. The parts of a long one wait in the notes for the rest."""

from collections import defaultdict
from itertools import groupby

from ipage.carriers.smpp.notes import Note, Notes, digest
from ipage.carriers.smpp.settings import SmppSettings
from ipage.interfaces import ICarrierContext, Incoming
from ipage.wire.smpp import pdu, text
from ipage.wire.smpp.pdu import BadPdu, Pdu
from ipage.wire.sms import content
from ipage.wire.sms.content import Coding, Content, Place

MISSING = "[part missing]"

_PREFIX = "part/"
_MAX_SHOWN = 512
_DAY = 86400


class Inbox:
    """
    Call one method at a time. Whatever raises may safely be done again.

    Once a part is in the inbox, its note is emptied, and is kept to know a repeat.
    """

    def __init__(
        self, settings: SmppSettings, context: ICarrierContext, notes: Notes
    ) -> None:
        self._settings = settings
        self._context = context
        self._notes = notes

    async def keep(self, request: Pdu, key: str) -> None:
        """@param key: The same for a repeat of this packet."""
        sender = ""
        try:
            delivery = pdu.read_delivery(request)
            sender = str(delivery.source)
            part = text.read(delivery, self._settings.default_alphabet)
        except BadPdu as error:
            words = f"[undecodable: {error}] {request.body[:_MAX_SHOWN].hex().upper()}"
        else:
            if part.place and part.place.total > 1:
                await self._keep_part(sender, part, part.place, key)
                return
            words = content.join([part])
        message = Incoming(key=key, sender=sender, text=words)
        await self._context.mailroom.incoming(message)

    async def _keep_part(
        self, sender: str, part: Content, place: Place, key: str
    ) -> None:
        group = f"{_PREFIX}{digest(sender, place.reference, place.total)}/"
        known, data = await self._notes.read(group), part.data.hex()
        waiting = _waiting(known)
        rival = next((n for n in waiting.values() if n["number"] == place.number), None)
        if group + key not in known and not (rival and rival["data"] == data):
            if rival:
                # The phone has used the reference again, for another message.
                await self._close(waiting)
            note = {
                "at": self._context.reactor.seconds(),
                "sender": sender,
                "total": place.total,
                "number": place.number,
                "coding": part.coding,
                "languages": part.languages,
                "data": data,
            }
            await self._notes.write(group + key, note)
            # Afresh, since another node may have had the other parts.
            waiting = _waiting(await self._notes.read(group))
        if len({note["number"] for note in waiting.values()}) == place.total:
            await self._close(waiting)

    async def give_up_waiting(self, bound_at: float) -> None:
        """Pass on what there is of each message whose other parts are overdue."""
        now = self._context.reactor.seconds()
        groups: dict[str, dict[str, Note]] = defaultdict(dict)
        for key, note in (await self._notes.read(_PREFIX)).items():
            if "data" in note:
                groups[key.rpartition("/")[0]][key] = note
            elif note["at"] < now - _DAY:
                self._notes.write_soon(key, None)
        for parts in groups.values():
            latest = max(bound_at, *(note["at"] for note in parts.values()))
            if now >= latest + self._settings.parts_timeout:
                await self._close(parts)

    async def _close(self, parts: dict[str, Note]) -> None:
        first = next(iter(parts.values()))
        contents = {note["number"]: _content_of(note) for note in parts.values()}
        runs = groupby(range(1, first["total"] + 1), contents.__contains__)
        words = "".join(
            content.join(contents[number] for number in run) if here else MISSING
            for here, run in runs
        )
        await self._context.mailroom.incoming(
            Incoming(key=digest(sorted(parts)), sender=first["sender"], text=words)
        )
        # In one turn of the reactor, and so in one commit.
        for key in parts:
            self._notes.write_soon(key, {"at": self._context.reactor.seconds()})
        self._notes.flush()


def _waiting(notes: dict[str, Note]) -> dict[str, Note]:
    return {key: note for key, note in notes.items() if "data" in note}


def _content_of(note: Note) -> Content:
    locking, single = note["languages"]
    data = bytes.fromhex(note["data"])
    return Content(Coding(note["coding"]), data, None, (locking, single))
