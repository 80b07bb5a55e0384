"""One connection's pages going in, and their results coming out."""

from collections import OrderedDict
from datetime import datetime
from itertools import islice

from attrs import evolve
from twisted.internet.defer import Deferred, DeferredList
from twisted.logger import Logger

from ipage.core.faults import log_fault
from ipage.core.intake.ordering import CheckingPlanner, Unchecked
from ipage.core.messages.transitions import SENT_OK
from ipage.core.refusals import unquoted
from ipage.listeners.ipp.link import Link, TooBig
from ipage.listeners.ipp.runs import PAUSE_SECONDS, Run
from ipage.model.alarm import KeyedNotice
from ipage.model.codes import AddressType, Result
from ipage.model.escalation import Escalation, Standing
from ipage.model.message import Destination, Message, Origin, Submission
from ipage.model.refusal import AccountDisabled, Refusal, Undeliverable
from ipage.wire.ipp import extras, sending
from ipage.wire.ipp.codes import Command
from ipage.wire.ipp.frame import Frame
from ipage.wire.ipp.sending import BadRecord, Page, SendResult

MAX_UNSTORED_BYTES = 64 * 1024
_CATCH_UP = 100


class Sender:
    """
    A client is held back only by pages that are not yet on disk, never by pages
    that wait for a carrier: a dead carrier must not keep it from a live one.
    """

    _log = Logger()

    def __init__(self, link: Link) -> None:
        self._link = link
        self._dispatcher = link.switchboard.dispatcher
        self._session = self._dispatcher.subscribe(self._finished)
        self._batch: list[Submission | Unchecked] = []
        self._batch_bytes = 0
        self._unstored_bytes = 0
        self._storing: set[Deferred[None]] = set()
        # Ids, each once: a page that is sent on can end twice.
        self._untold: OrderedDict[int, None] = OrderedDict()
        self._catching_up = False
        self._unanswered = 0
        self._run = Run()
        self._stored_at = 0.0

    @property
    def owes_results(self) -> bool:
        """Each record has one."""
        return self._unanswered > 0

    @property
    def _origin(self) -> Origin:
        link = self._link
        assert link.login is not None
        return link.origin(link.login, self._session)

    def close(self) -> None:
        self._dispatcher.unsubscribe(self._session)

    def take(self, request: Frame, size: int) -> None:
        """Read a frame's records. They are stored by the next `flush`."""
        dialect = self._link.dialect(request.delimiter)
        echo = request.delimiter + request.client
        for record in sending.split_pages(request.body):
            self._unanswered += 1
            try:
                id, page = sending.parse_page(record, dialect)
            except BadRecord as error:
                self._refuse_record(request, error)
            else:
                self._batch.append(self._submission(page, id or request.id, echo))
        self._batch_bytes += size

    def take_with_extras(self, request: Frame, size: int) -> None:
        """``SEND_EXTRA``: one page, which is answered as if ``MSG_SEND`` brought it."""
        dialect = self._link.dialect(request.delimiter)
        id, page = extras.parse_page(request.body, dialect)
        echo = request.delimiter + request.client
        asked = evolve(
            self._submission(page, id or request.id, echo),
            alarm=None if page.alarm is None else KeyedNotice.of(page.alarm),
            **extras.general_requests(page),
        )
        self._unanswered += 1
        self._batch.append(
            Unchecked(asked, page.options or {}, alone=not page.shared_options)
        )
        self._batch_bytes += size

    async def escalate(self, request: Frame) -> None:
        """``SEND_ESCLT``. A step that cannot be read is refused, and the rest go on."""
        dialect, steps = self._link.dialect(request.delimiter), []
        echo = request.delimiter + request.client
        for record in sending.split_pages(request.body):
            self._unanswered += 1
            try:
                id, page, minutes = sending.parse_step(record, dialect)
            except BadRecord as error:
                self._refuse_record(request, error)
            else:
                steps.append((self._submission(page, id or request.id, echo), minutes))
        try:
            if steps:
                await self._link.switchboard.escalate(self._origin, steps)
        except Exception as error:
            self._failed([page for page, _ in steps], error, Command.SEND_ESCLT)

    def _submission(self, page: Page, id: int, echo: str) -> Submission:
        link, to = self._link, Destination(page.carrier_id, page.address, page.contact)
        return Submission(
            link.lookups.recognise(to, link.switchboard.reactor.seconds()),
            page.text,
            page.priority,
            page.age,
            subject=page.subject,
            subject_for_email=link.subjects_for_email,
            reference=id,
            echo=echo,
        )

    def flush(self) -> None:
        batch, self._batch = self._batch, []
        size, self._batch_bytes = self._batch_bytes, 0
        if not batch:
            return
        self._unstored_bytes += size
        if self._unstored_bytes > MAX_UNSTORED_BYTES:
            self._link.hold("store")
        task = Deferred.fromCoroutine(self._store(batch))
        self._storing.add(task)
        task.addBoth(self._stored, task, size)

    async def stored(self) -> None:
        """Wait until every page taken so far is on disk, or has been refused."""
        self.flush()
        self._run.end()
        await DeferredList(list(self._storing))

    async def _store(self, batch: list[Submission | Unchecked]) -> None:
        switchboard, origin = self._link.switchboard, self._origin
        pages = [page.asked if isinstance(page, Unchecked) else page for page in batch]
        planner = CheckingPlanner(origin, batch, self._continues(pages))
        try:
            accepted = await switchboard.take(origin, planner.plan, pages)
        except Exception as error:
            self._failed(pages, error, Command.MSG_SEND)
            return
        for asked, refusal in planner.refused:
            self._failed([asked], refusal, Command.MSG_SEND)
        switchboard.refusals.add_failed("iPP", accepted)
        for escalation in accepted.escalations:
            if escalation.plan.page.echo:
                self._tell_started(escalation)

    def _continues(self, pages: list[Submission]) -> bool:
        """Whether these are more of a send whose first frames were read earlier."""
        now = self._link.switchboard.reactor.seconds()
        paused = not self._storing and now > self._stored_at + PAUSE_SECONDS
        if paused or self._unanswered <= len(pages):
            self._run.end()
        return self._run.extend(pages)

    def _failed(
        self, batch: list[Submission], error: Exception, command: Command
    ) -> None:
        cause = str(error)
        if isinstance(error, Refusal):
            self._log_refusal(cause)
        else:
            log_fault(self._log, "Could not store {count} messages", count=len(batch))
            cause = "The server could not store the message. Try again."
        code = error.result if isinstance(error, Undeliverable) else Result.SYSTEM_ERROR
        for each in batch:
            self._answer(command, each, code, cause)
        if isinstance(error, AccountDisabled):
            self._link.login_ended(cause)

    def _refuse_record(self, request: Frame, error: BadRecord) -> None:
        self._log_refusal(f"{unquoted(str(error))}.")
        echo = request.delimiter + request.client
        asked = self._submission(error.page, error.id or request.id, echo)
        self._answer(request.command, asked, Result.IPP_PROTOCOL_ERROR, f"{error}.")

    def _log_refusal(self, cause: str) -> None:
        link = self._link
        account = link.login.name if link.login else None
        link.switchboard.refusals.add("iPP", account, link.client, cause)

    def _tell_started(self, escalation: Escalation) -> None:
        """A record that names a policy has its one result at once."""
        asked = escalation.plan.page
        code, text = Result.MSG_SENT_OK, f"Escalating as {escalation.id}."
        if escalation.state is Standing.EXHAUSTED:
            code = Result.SEND_ERROR
            text = f"No step of escalation {escalation.id} could page anybody."
        self._answer(Command.MSG_SEND, asked, code, text)

    def _stored(self, result: object, task: Deferred[None], size: int) -> object:
        self._storing.discard(task)
        self._stored_at = self._link.switchboard.reactor.seconds()
        self._unstored_bytes -= size
        if self._unstored_bytes <= MAX_UNSTORED_BYTES:
            self._link.release("store")
        return result

    def _answer(
        self, command: str, asked: Submission, code: Result, cause: str
    ) -> None:
        """For a record that has not become a message."""
        to, kind = asked.to, AddressType.UNKNOWN
        result = SendResult(code, cause, to.address, kind, asked.text, to.contact)
        self._send(command, asked, result)

    def _finished(self, message: Message) -> None:
        link = self._link
        if link.client_left or link.closing:
            return
        if link.backed_up or self._untold:
            # The result waits on disk until the client reads again.
            self._untold[message.id] = None
        else:
            self._tell(message)

    def catch_up(self) -> None:
        if self._untold and not self._catching_up:
            self._catching_up = True
            Deferred.fromCoroutine(self._catch_up())

    async def _catch_up(self) -> None:
        link = self._link
        try:
            while self._untold and not (link.backed_up or link.closing):
                ids = list(islice(self._untold, _CATCH_UP))
                found = {each.id: each for each in await self._dispatcher.load(ids)}
                for id in ids:
                    if link.backed_up or link.closing:
                        break
                    if id in found:
                        self._tell(_with_outcome(found[id]))
                    del self._untold[id]
        except Exception:
            log_fault(
                self._log, "Could not load results for {client}", client=link.client
            )
            link.fault()
            link.close()
        self._catching_up = False

    def _tell(self, message: Message) -> None:
        assert message.result is not None
        command = Command.SEND_ESCLT if message.escalated else Command.MSG_SEND
        result = SendResult(
            Result.MSG_SENT_OK if message.repeat_of else message.result,
            message.description,
            message.address,
            message.address_type,
            message.text,
            message.contact,
        )
        self._send(command, message, result, self._link.wall_time(message.received_at))
        self._dispatcher.acknowledge([message.id])

    def _send(
        self,
        command: str,
        record: Submission | Message,
        result: SendResult,
        received: datetime | None = None,
    ) -> None:
        self._unanswered -= 1
        link, delimiter, client = self._link, record.echo[0], record.echo[1:]
        dialect, now = link.dialect(delimiter), link.now()
        id = record.reference & sending.HEADER_ID_BITS
        header = id, link.version, delimiter, client, received or now, now
        while True:
            body = sending.format_result(result, dialect)
            try:
                link.send(Frame(command, result.result, body, *header))
            except TooBig:
                result = _shortened(result)
            else:
                return


def _with_outcome(message: Message) -> Message:
    """One that is on its way again was sent, and has gone on to another address."""
    if message.finished:
        return message
    return message.but(result=Result.MSG_SENT_OK, description=SENT_OK)


def _shortened(result: SendResult) -> SendResult:
    """Cut a quarter off the longest echo, which is nearly always the text."""
    names = ("text", "address", "contact", "description")
    name = max(names, key=lambda each: len(getattr(result, each)))
    value = getattr(result, name)
    return evolve(result, **{name: value[: len(value) * 3 // 4]})
