"""The three e-mail carriers. They differ in what an address is, and in spelling."""

from datetime import UTC, datetime
from uuid import UUID, uuid4, uuid5

from zope.interface import implementer

from ipage.carriers.mail.session import Session
from ipage.carriers.mail.settings import GatewaySettings, MailSettings
from ipage.carriers.mail.slow import SlowMails
from ipage.interfaces import (
    AddressType,
    CarrierKind,
    CarrierType,
    Fragment,
    ICarrier,
    ICarrierContext,
    ITestableCarrier,
    Sent,
)
from ipage.toolkit import (
    Conversation,
    address_of,
    mailbox,
    mobile_number,
    pager_id,
    sleep,
    spell_ascii,
)
from ipage.wire.mail import Mail, compose

GATEWAY_MAX_LENGTH = 160
TEST_INTERVAL = 300.0

_MESSAGE_IDS = UUID("6f0f6c0e-5b0d-4c57-9d55-1b7f3a8e42c9")
_THIS_PROCESS = uuid4()


def _message_id(fragment: Fragment, recipient: str) -> UUID:
    """
    The same for each repeat, since mailboxes drop a mail whose id they know.

    For that reason no two pages may share one, though they say the same.
    """
    if not fragment.message_id:
        return uuid4()
    message = fragment.received_at or _THIS_PROCESS, fragment.message_id
    return uuid5(
        _MESSAGE_IDS, ascii((message, fragment.number, recipient, fragment.text))
    )


@implementer(ICarrier, ITestableCarrier)
class Email:
    def __init__(self, settings: MailSettings, context: ICarrierContext) -> None:
        self._settings = settings
        self._context = context
        self._reactor = context.reactor
        self._endpoint = context.endpoint(settings.endpoint)
        self._slow_mails = SlowMails(context.reactor)

    @property
    def concurrency(self) -> int:
        return self._settings.connections + self._slow_mails.extra_connections

    def check_address(self, address: str) -> str:
        return mailbox(address)

    def spell(self, text: str) -> str:
        return text

    def _mailbox(self, address: str) -> str:
        return mailbox(address)

    async def send(self, fragment: Fragment) -> Sent:
        mail = self._mail(fragment)
        pieces = []
        for piece in compose(mail):
            pieces.append(piece)
            # An attachment can take long enough to hold up other pages.
            if mail.attachment is not None:
                await sleep(self._reactor, 0)
        session = await self._connect()
        return await session.send(mail.recipient, pieces, self._slow_mails)

    async def test(self) -> None:
        session = await self._connect()
        await session.test()

    def _mail(self, fragment: Fragment) -> Mail:
        recipient = address_of(fragment, self._mailbox)
        return Mail(
            sender=self._settings.sender,
            recipient=recipient,
            date=datetime.fromtimestamp(self._reactor.seconds(), UTC),
            id=_message_id(fragment, recipient),
            subject=self.spell(fragment.subject or self._settings.subject),
            text=fragment.text,
            attachment=fragment.attachment,
        )

    async def _connect(self) -> Session:
        link = Conversation(
            self._reactor,
            self._endpoint,
            timeout=self._settings.timeout,
            peer="the mail server",
        )
        await link.open()
        return Session(link, self._settings, self._context)


class Gateway(Email):
    def __init__(self, settings: GatewaySettings, context: ICarrierContext) -> None:
        super().__init__(settings, context)
        self._domain = settings.domain

    def _mailbox(self, address: str) -> str:
        return mailbox(f"{address}@{self._domain}")


class EmailPager(Gateway):
    def check_address(self, address: str) -> str:
        return pager_id(address)

    def spell(self, text: str) -> str:
        return spell_ascii(text)


class EmailSms(Gateway):
    def check_address(self, address: str) -> str:
        return mobile_number(address, self._context.country)


email = CarrierType(
    name="email",
    kind=CarrierKind.EMAIL,
    settings=MailSettings,
    carrier=Email,
    address_type=AddressType.EMAIL,
    test_interval=TEST_INTERVAL,
)
email_pager = CarrierType(
    name="email-pager",
    kind=CarrierKind.EMAIL_PAGER,
    settings=GatewaySettings,
    carrier=EmailPager,
    address_type=AddressType.PAGER,
    max_length=GATEWAY_MAX_LENGTH,
    test_interval=TEST_INTERVAL,
)
email_sms = CarrierType(
    name="email-sms",
    kind=CarrierKind.EMAIL_SMS,
    settings=GatewaySettings,
    carrier=EmailSms,
    address_type=AddressType.MOBILE,
    max_length=GATEWAY_MAX_LENGTH,
    test_interval=TEST_INTERVAL,
)
