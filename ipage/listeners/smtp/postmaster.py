"""What all of a listener's clients share: checking a recipient, and storing a mail."""

from attrs import define, field
from twisted.internet.defer import DeferredLock

from ipage.interfaces import IListenerContext, Paged, Refused
from ipage.listeners.smtp import mailboxes
from ipage.listeners.smtp.login import Login
from ipage.listeners.smtp.mailboxes import Mailbox
from ipage.listeners.smtp.retries import Retries
from ipage.listeners.smtp.settings import SmtpSettings
from ipage.model.refusal import printable
from ipage.toolkit import quote
from ipage.wire.smtp import marks
from ipage.wire.smtp.commands import Path, Rejection, Reply, plain_domain
from ipage.wire.smtp.mime import Part
from ipage.wire.smtp.text import markup_size, page_text

MARKUP_ON_REACTOR = 2048


@define
class Envelope:
    sender: Path
    mailboxes: list[Mailbox] = field(factory=list)


class Postmaster:
    """Its methods raise `Rejection` or `TryAgain`."""

    def __init__(self, settings: SmtpSettings, context: IListenerContext) -> None:
        self._context = context
        self._settings = settings
        self._domains = set(map(plain_domain, settings.domains or ()))
        self._retries = Retries()
        self._reading = DeferredLock()

    async def mailbox(self, login: Login, path: Path) -> Mailbox:
        if self._domains and path.domain and path.domain not in self._domains:
            cause = f"Mail is not relayed, and {quote(path.domain)} is not served here."
            raise Rejection(550, "5.7.1", cause)
        try:
            return await mailboxes.look_up(login.pager, path.local)
        except Refused as error:
            raise Rejection(550, "5.1.1", str(error)) from None

    async def deliver(
        self, login: Login, envelope: Envelope, mail: Part, client: str
    ) -> Reply:
        """Return once the pages are on disk."""
        _check_for_loops(envelope, mail)
        try:
            return _verdict(await self._store(login, envelope, mail, client))
        except Refused as error:
            raise Rejection(554, "5.0.0", str(error)) from None

    async def _text_of(self, mail: Part) -> str:
        """Long markup is read on a thread, one mail at a time, to hold up no page."""
        if markup_size(mail) <= MARKUP_ON_REACTOR:
            return page_text(mail)
        async with self._reading:
            text: str = await self._context.on_thread(page_text, mail)
        return text

    async def _store(
        self, login: Login, envelope: Envelope, mail: Part, client: str
    ) -> Paged:
        sender = printable(str(envelope.sender))
        to = [mailbox.recipient for mailbox in envelope.mailboxes]
        text = await self._text_of(mail)
        text = text or f"Mail with no text from {sender or client or '<>'}"
        priority = marks.priority(mail, self._settings.priority)
        now = self._context.reactor.seconds()
        once = self._retries.once(sender, mail, to, text, priority, now)
        key, seconds = once or (None, 0)
        return await login.pager.page(
            to, text, priority=priority, key=key, key_seconds=seconds, client=client
        )


def _check_for_loops(envelope: Envelope, mail: Part) -> None:
    if marks.is_automatic_answer(mail, null_sender=not envelope.sender.local):
        raise Rejection(550, "5.7.1", "Bounces and automatic replies are not paged.")
    if marks.is_from_ipage(mail) and any(each.may_mail for each in envelope.mailboxes):
        cause = "A mail loop: ipage sent this, and its page could be mailed again."
        raise Rejection(554, "5.4.6", cause)


def _verdict(paged: Paged) -> Reply:
    messages = paged.messages
    text = "Already stored" if paged.again else "Stored"
    if messages:
        text += f" as message {messages[0].id}"
    if len(messages) > 1:
        text += f" and {len(messages) - 1} more"
    if failed := sum(bool(message.failure) for message in messages):
        text += f"; {failed} failed"
    return Reply(250, f"2.0.0 {text}")
