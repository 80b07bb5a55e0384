"""
Which SMS a receipt is about. Where there is any choice, the answer is none.

An SMSC may give an id in hex and report it in decimal, or the other way round. So
"16" may mean the SMS with the id 16, 10 or 22. The number that it went to rules most
of those out. Receipts that fit in only some forms show which form the SMSC uses.
"""

from collections import OrderedDict
from collections.abc import Iterable

from attrs import frozen

from ipage.carriers.smpp.notes import Notes, digest
from ipage.carriers.smpp.outbox import Outbox, Sms
from ipage.carriers.smpp.settings import SmppSettings
from ipage.interfaces import ICarrierContext
from ipage.wire import telephone
from ipage.wire.smpp import receipt
from ipage.wire.smpp.receipt import ID_FORMS, IdForm

# An id with so many digits does not fit an SMS in another base by chance. It takes
# more where the receipt has no number.
_LONG, _LONG_ALONE = 6, 8
# With more, any id may be that of an SMS in doubt.
_MAX_DOUBTS = 20
_MAX_RECENT = 5000
# How far the clock of the node that has a receipt may be behind that of the sender.
_CLOCK_SKEW = 10.0


@frozen(kw_only=True)
class FinalReceipt:
    """
    @ivar place: Where it has the id: "option" or "text".
    @ivar number: The phone's, if the receipt gives it.
    @ivar digest: The same for a repeat of it.
    @ivar at: When it came.
    """

    id: str
    place: str
    as_given: bool
    number: str
    progress: str
    cause: str
    digest: str
    at: float


class Undecided(Exception):
    """It may be for more than one SMS."""


class Matcher:
    """
    @ivar forms: For each place that an id can have in a receipt, those that the SMSC
        may be using there. Empty if it has used several.
    """

    def __init__(
        self,
        settings: SmppSettings,
        context: ICarrierContext,
        notes: Notes,
        outbox: Outbox,
    ) -> None:
        forms = ID_FORMS
        if settings.receipt_ids != "auto":
            forms = frozenset([settings.receipt_ids])
        self.forms = {"option": forms, "text": forms}
        self._learns = settings.receipt_ids == "auto"
        self._has_long_ids = self._reuses_ids = False
        # By their long ids, the latest SMS. None for each that has had a receipt.
        self._recent: OrderedDict[str, Sms | None] = OrderedDict()
        self._key = f"forms/{digest(settings.endpoint, settings.system_id)}/"
        self._context = context
        self._notes = notes
        self._outbox = outbox

    @property
    def minds_doubt(self) -> bool:
        """Whether the receipt of an SMS in doubt could be taken for another's."""
        unsettled = any(len(forms) != 1 for forms in self.forms.values())
        return unsettled and not self._has_long_ids

    async def load(self) -> None:
        """Take in what an earlier run, or another node, has found out."""
        if self._learns:
            for key, note in (await self._notes.read(self._key)).items():
                self._narrow(key.removeprefix(self._key), note["forms"])

    def id_given(self, sms: Sms) -> None:
        plain_id = receipt.plain(sms.id)
        self._has_long_ids = len(plain_id) >= _LONG_ALONE
        if self._has_long_ids:
            self._reuses_ids |= plain_id in self._recent
            self._recent[plain_id] = sms
            if len(self._recent) > _MAX_RECENT:
                self._recent.popitem(last=False)
        possible = receipt.forms_for(sms.id)
        for place, forms in self.forms.items():
            if len(forms) > 1:
                self._narrow(place, possible)

    def _narrow(self, place: str, possible: Iterable[IdForm]) -> None:
        forms = self.forms[place].intersection(possible)
        if self._learns and forms != self.forms[place]:
            self.forms[place] = forms
            note = {"at": self._context.reactor.seconds(), "forms": sorted(forms)}
            self._notes.write_soon(self._key + place, note)

    def is_for(self, news: FinalReceipt, address: str) -> bool:
        if news.number.lstrip("+") in ("", address.lstrip("+")):
            return True
        # Every form of a number ends alike, and this is asked for each open submit.
        if (ending := news.number[-3:]).isdecimal() and ending != address[-3:]:
            return False
        return telephone.same_address(news.number, address, self._context.country)

    def take_recent(self, news: FinalReceipt) -> Sms | None:
        """Its SMS, if that is beyond doubt with no look at the notes."""
        readings = receipt.readings(news.id)
        forms = readings.keys() & (self.forms[news.place] or ID_FORMS)
        ids = [id for id in {readings[form] for form in forms} if id in self._recent]
        sms = self._recent[ids[0]] if len(ids) == 1 else None
        if sms is None or self._reuses_ids or not self.is_for(news, sms.address):
            return None
        self._recent[ids[0]] = None
        return sms

    async def match(self, news: FinalReceipt) -> list[Sms]:
        """
        Return its SMS, or the parts of one fragment that share an id; or nothing.

        @raise Undecided: If more might be known later.
        """
        readings = receipt.readings(news.id)
        if news.as_given:
            found = await self._sent_as(readings["same"], news)
            if found or len(readings["same"]) < _LONG:
                return _only(found, news)
        # An id that the SMSC's form cannot give has not been converted.
        forms = [*readings.keys() & (self.forms[news.place] or ID_FORMS)] or ["same"]
        ids = {readings[form] for form in forms}
        if len(ids) == 1 and (found := await self._sent_as(ids.pop(), news)):
            self._narrow(news.place, forms)
            return _only(found, news)
        return await self._match_in_any_form(news, readings) if self._learns else []

    async def _match_in_any_form(
        self, news: FinalReceipt, readings: dict[IdForm, str]
    ) -> list[Sms]:
        # Before the ids, since an SMS is noted under its id before its doubt is ended.
        in_doubt = await self._outbox.addresses_in_doubt(news.at)
        found = {form: await self._sent_as(id, news) for form, id in readings.items()}
        possible = {form for form in found if found[form]}
        if not possible:
            return []
        is_long = len(readings["same"]) >= (_LONG if news.number else _LONG_ALONE)
        if not is_long and any(self.is_for(news, address) for address in in_doubt):
            for form in found.keys() - possible:
                if await self._may_be_in_doubt(readings[form], len(in_doubt)):
                    possible.add(form)
        likely = possible & (self.forms[news.place] or ID_FORMS)
        if is_long:
            likely = likely or possible
        elif not likely or not (news.number or "same" in likely):
            return []
        self._narrow(news.place, possible)
        if len({readings[form] for form in likely}) > 1:
            raise Undecided
        return _only(found[min(likely)], news)

    async def _may_be_in_doubt(self, plain_id: str, doubts: int) -> bool:
        """Short ids are counted up, so one that was never heard is beside others."""
        if await self._outbox.with_id(plain_id):
            return False
        if doubts > _MAX_DOUBTS:
            return True
        for neighbour in receipt.neighbours(plain_id, doubts):
            if await self._outbox.with_id(neighbour):
                return True
        return False

    async def _sent_as(self, plain_id: str, news: FinalReceipt) -> list[Sms]:
        # A short id may well be given to a later SMS.
        sent_by = news.at + (_CLOCK_SKEW if len(plain_id) >= _LONG_ALONE else 0)
        return [
            sms
            for sms in await self._outbox.with_id(plain_id)
            if sms.at <= sent_by and self.is_for(news, sms.address)
        ]


def _only(found: list[Sms], news: FinalReceipt) -> list[Sms]:
    """An SMSC that starts afresh gives out the same ids again."""
    found = [sms for sms in found if sms.id == news.id] or found
    if len({sms.reference for sms in found}) <= 1:
        return found
    repeated = {sms.reference for sms in found if sms.receipt == news.digest}
    awaited = {sms.reference for sms in found if not sms.receipt}
    if len(references := repeated or awaited) != 1:
        raise Undecided
    return [sms for sms in found if sms.reference in references]
