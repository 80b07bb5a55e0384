"""The SNPP carrier."""

from collections.abc import Sequence

from zope.interface import alsoProvides, implementer

from ipage.carriers.snpp.options import SnppOptions
from ipage.carriers.snpp.session import NOT_IMPLEMENTED, Session
from ipage.carriers.snpp.settings import SnppSettings
from ipage.carriers.snpp.tags import Tag, answer_in, receipt_in
from ipage.carriers.snpp.transaction import Transaction
from ipage.interfaces import (
    AddressType,
    BadAddress,
    CarrierKind,
    CarrierType,
    Fragment,
    ICancellingCarrier,
    ICarrier,
    ICarrierContext,
    ICheckingCarrier,
    IDialogueCarrier,
    ILocatingCarrier,
    IPollingCarrier,
    IPresenceCarrier,
    IReceiptCarrier,
    IReplyCarrier,
    ITestableCarrier,
    MessageRefused,
    Outstanding,
    Presence,
    Progress,
    Receipt,
    Scope,
    Sent,
)
from ipage.toolkit import address_of, monotonic, pager_id
from ipage.wire import snpp_client

MAX_LENGTH = 1000
TEST_INTERVAL = 300.0

_ONLINE = {820: True, 821: True, 750: False, 920: False}  # RFC 1861 4.6.2
_UNKNOWN = 550
_SHELF_SECONDS = 600


@implementer(ICarrier, ICheckingCarrier, ITestableCarrier)
class Snpp:
    native_choices = True
    reports_read = True

    def __init__(self, settings: SnppSettings, context: ICarrierContext) -> None:
        self.concurrency = settings.connections
        self.poll_interval = settings.poll_interval
        self._settings = settings
        self._context = context
        self._shelved_until: dict[Tag, float] = {}
        if settings.allows(3):
            alsoProvides(
                self,
                ICancellingCarrier,
                IDialogueCarrier,
                ILocatingCarrier,
                IPollingCarrier,
                IPresenceCarrier,
                IReceiptCarrier,
                IReplyCarrier,
            )

    def check_address(self, address: str) -> str:
        address = pager_id(address, self._settings.id_pattern)
        # Whatever the pattern allows, the server would take the rest for a PIN.
        if " " in address:
            raise BadAddress("a pager id has no spaces")
        return address

    def spell(self, text: str) -> str:
        return snpp_client.spell(text)

    def check_options(self, fragment: Fragment) -> None:
        fragment.options.check(self._settings, fragment)

    async def send(self, fragment: Fragment) -> Sent:
        address_of(fragment, self.check_address)
        return await Transaction(self._settings, self._context, fragment).run()

    async def test(self) -> None:
        async with Session(self._settings, self._context):
            pass

    async def is_online(self, address: str) -> bool | None:
        return (await self.presence(address)).online

    async def presence(self, address: str) -> Presence:
        async with Session(self._settings, self._context) as session:
            await session.relay()
            reply = await session.ask("PING", address)
            if reply.code == _UNKNOWN:
                raise session.refusal(reply, (MessageRefused, Scope.ADDRESS))
            location = snpp_client.parse_location(reply)
            return Presence(online=_ONLINE.get(reply.code), location=location)

    async def cancel(self, sent: Outstanding) -> bool:
        """``KTAG`` gives up on an answer, but nothing in SNPP stops a page."""
        if tag := Tag.of(sent):
            secrets = [tag.pass_code]
            async with Session(self._settings, self._context, secrets) as session:
                await session.ask("KTAG", tag.name, tag.pass_code)
        return False

    async def close_dialogue(self, sent: Outstanding) -> None:
        """
        Only another ipage is told, as it may hold a dialogue with its own carrier.
        Any other server might drop the page along with its tag.
        """
        tag = Tag.of(sent)
        if tag is None or not tag.at_ipage:
            return
        async with Session(self._settings, self._context, [tag.pass_code]) as session:
            await session.relay()
            # A reply may have come since the last poll.
            if not await self._follow(session, sent, tag):
                reply = await session.ask("KTAG", tag.name, tag.pass_code)
                if reply.code != _UNKNOWN:
                    session.require(reply)
                last_word = Receipt(sent.reference, Progress.SENT, final=True)
                await self._context.mailroom.receipt(last_word)

    async def poll(self, outstanding: Sequence[Outstanding]) -> None:
        now = monotonic(self._context.reactor).seconds()
        shelved = {tag: end for tag, end in self._shelved_until.items() if end > now}
        self._shelved_until = shelved
        due = [
            (s, tag) for s in outstanding if (tag := Tag.of(s)) and tag not in shelved
        ]
        if due:
            secrets = [tag.pass_code for _, tag in due]
            async with Session(self._settings, self._context, secrets) as session:
                await session.relay()
                for sent, tag in due:
                    await self._follow(session, sent, tag)

    async def _follow(self, session: Session, sent: Outstanding, tag: Tag) -> bool:
        """Return whether that was the last of it."""
        mailroom = self._context.mailroom
        reply = await session.ask("MSTA", tag.name, tag.pass_code)
        if reply.code in (NOT_IMPLEMENTED, _UNKNOWN):
            # That says nothing of the page. But a server may hang up after a few
            # errors, so the same tags must not come first in every poll.
            self._shelved_until[tag] = (
                monotonic(self._context.reactor).seconds() + _SHELF_SECONDS
            )
        # The answer goes first, as a final receipt closes the question.
        if answer := answer_in(reply, sent, tag):
            await mailroom.incoming(answer)
        if receipt := receipt_in(reply, sent):
            await mailroom.receipt(receipt)
            if receipt.final:
                await session.ask("KTAG", tag.name, tag.pass_code)
                return True
        return False


snpp = CarrierType(
    name="snpp",
    kind=CarrierKind.SNPP,
    settings=SnppSettings,
    carrier=Snpp,
    address_type=AddressType.PAGER,
    max_length=MAX_LENGTH,
    test_interval=TEST_INTERVAL,
    options=SnppOptions,
)
