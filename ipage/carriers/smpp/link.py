"""Keeping a session bound: connecting, keep-alives, and binding again."""

from collections.abc import Callable
from contextlib import suppress

from twisted.logger import Logger

from ipage.carriers.smpp.session import NoResponse, Session
from ipage.carriers.smpp.settings import SmppSettings
from ipage.carriers.smpp.waiting import Tasks, Waiters
from ipage.interfaces import CarrierDown, Health, ICarrierContext, Result, Scope
from ipage.toolkit import Signal, connect, monotonic
from ipage.wire.smpp import pdu, status
from ipage.wire.smpp.pdu import Command, Pdu

_LONGEST_DELAY = 30.0
# A session that ends sooner does not show that the trouble is over.
_STEADY_SECONDS = 10.0
_UNBIND_SECONDS = 2.0
_ENDED = "ipage ended the session"


class Link:
    """@ivar bound_at: The time of day of the latest bind."""

    _log = Logger()

    def __init__(
        self,
        settings: SmppSettings,
        context: ICarrierContext,
        delivered: Callable[[Session, Pdu], None],
    ) -> None:
        self.health = Health(False, "Binding", starting=True)
        self.bound_at = 0.0
        self._settings = settings
        self._context = context
        self._delivered = delivered
        self._session: Session | None = None
        self._failure: CarrierDown | None = None
        self._running = False
        self._tasks = Tasks(context.reactor)
        self._wanted = Signal(context.reactor)
        self._check = Signal(context.reactor)
        self._tried = Waiters(context.reactor)
        self._waiting = 0

    @property
    def session(self) -> Session | None:
        """The one that is bound, if any."""
        session = self._session
        return session if session and not session.why_closed else None

    def start(self) -> None:
        self._running = True
        self._tasks.start(self._keep_bound())

    async def stop(self) -> bool:
        """Return whether the SMSC answered, and so had read all that came before."""
        session, self._session, self._running = self.session, None, False
        self._tasks.cancel()
        self._failure = None
        self._tried.wake()
        return session is not None and await self._unbind(session)

    def replace(self, session: Session) -> None:
        """Send no more on it. Responses that are on their way can still come."""
        if session is self.session:
            self._session = None
            self._tasks.start(self._retire(session))

    async def _retire(self, session: Session) -> None:
        await self._unbind(session)

    async def _unbind(self, session: Session) -> bool:
        patience = min(self._settings.timeout, _UNBIND_SECONDS)
        try:
            await session.ask(Command.UNBIND, patience=patience)
            await session.close(_ENDED)
        except NoResponse:
            return False
        finally:
            session.abort(_ENDED)
        return True

    def check_now(self) -> None:
        self._check.set()

    async def bound(self, rank: tuple[int, ...]) -> Session:
        """@raise CarrierDown: If there is no session, and one more try makes none."""
        if self.session is None and self._running:
            self._waiting += 1
            try:
                # Not at once, or a try that fails at once would have nobody to tell.
                self._context.reactor.callLater(0, self._wanted.set)
                await self._tried.wait(None, rank)
            finally:
                self._waiting -= 1
        if session := self.session:
            return session
        failure = self._failure or CarrierDown(
            "The session with the SMSC has ended.", Result.DIALUP_ERROR
        )
        raise CarrierDown(failure.cause, failure.result, scope=Scope.CARRIER)

    async def _keep_bound(self) -> None:
        clock, delay = monotonic(self._context.reactor), self._settings.reconnect_delay
        while self._running:
            try:
                session = await self._bind()
            except CarrierDown as failure:
                self._failure, self.health = failure, Health(False, failure.cause)
                self._tried.wake()
            else:
                began, self.bound_at = clock.seconds(), self._context.reactor.seconds()
                self._session, self._failure = session, None
                self.health = Health(True, "Bound")
                self._tried.wake()
                await self._keep_alive(session)
                self.health = Health(True, f"Binding again: {session.why_closed}")
                self._log.info(
                    'Carrier "{name}" will bind again: {why}',
                    name=self._context.name,
                    why=session.why_closed,
                )
                if clock.seconds() - began >= _STEADY_SECONDS:
                    delay = self._settings.reconnect_delay
            if self._running:
                await self._wanted.until(lambda: self._waiting, delay)
            delay = max(min(delay * 2, _LONGEST_DELAY), delay)

    async def _bind(self) -> Session:
        settings, context = self._settings, self._context
        self._check = Signal(context.reactor)
        session = Session(settings, context, self._delivered, self._check.set)
        login = settings.system_id, settings.password.value, settings.system_type
        endpoint, timeout = context.endpoint(settings.endpoint), settings.timeout
        await connect(
            context.reactor, endpoint, session, timeout=timeout, peer="the SMSC"
        )
        try:
            response = await session.ask(Command.BIND_TRANSCEIVER, pdu.bind(*login))
            if response.status or response.command == Command.GENERIC_NACK:
                cause = f"The SMSC refused the bind: {status.explain(response.status)}."
                raise CarrierDown(cause, Result.LOGON_NOT_ACCEPTED)
        except BaseException as error:
            session.abort("the bind failed")
            if isinstance(error, NoResponse):
                cause = f"Cannot bind to the SMSC: {error}."
                raise CarrierDown(cause, Result.NOLOGON_REQUEST) from None
            raise
        return session

    async def _keep_alive(self, session: Session) -> None:
        while not session.why_closed:
            await self._check.wait(self._settings.keepalive_interval)
            with suppress(NoResponse):
                response = await session.ask(Command.ENQUIRE_LINK)
                if response.status == status.NOT_BOUND:
                    session.abort("the SMSC says that it is not bound")
                continue
            session.abort("a keep-alive was not answered")
