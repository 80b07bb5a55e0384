"""Running one listener, which may be anyone's code, so that it can harm no other."""

import inspect
import re
import traceback
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import count
from typing import Any

from twisted.application.service import IService, Service
from twisted.internet.defer import Deferred, DeferredList
from twisted.internet.error import CannotListenError
from twisted.logger import Logger
from twisted.python.failure import Failure

from ipage.core.switchboard import Switchboard
from ipage.hosting.deadline import Blocked, call_within
from ipage.interfaces import Health, IDevice, SettingError
from ipage.listeners.context import ListenerContext
from ipage.listeners.detached import DetachedContext
from ipage.listeners.kinds import BUILT_IN
from ipage.listeners.listener import Listener
from ipage.listeners.pager import Inlet
from ipage.listeners.under_way import UnderWay
from ipage.model.hints import field_types
from ipage.model.listening import why_not_listening
from ipage.model.refusal import printable
from ipage.model.setting import hide
from ipage.server.assembly import Assembly
from ipage.server.config import ListenerConfig
from ipage.server.settings import devices_in, secrets_in
from ipage.timing import Signal, monotonic, sleep

# For one call into a plugin, during which nothing else runs.
BLOCK_SECONDS = 5.0
START_SECONDS = 5.0
# It has this long to stop, and as long again while it is still storing pages.
STOP_SECONDS = 6.0
_MOST_STOP_ROUNDS = 10
_LONGEST_CAUSE = 500
_OURS = re.compile(r"ipage\.|twisted\.(?!plugins\.)")


class _Broken(Exception):
    """Its text says what a listener's code did, and holds none of its secrets."""


def build_problems(assembly: Assembly, reactor: Any) -> Iterator[str]:
    """Build each plugin's listener, as the server would, and start none."""
    for config in assembly.config.listeners:
        if config.type not in BUILT_IN and not config.problem:
            devices = _devices(config, assembly.devices)
            zone = assembly.config.server.timezone
            context = DetachedContext(
                reactor, _inlet(config), config.settings, devices, zone
            )
            try:
                _build(config, context)
            except _Broken as broken:
                yield config.place.problem("type", f'"{config.type}" {broken}')


class ListenerService(Service):
    """
    One that raises or blocks is reported as down until a reload builds it again.

    @ivar listener: None if it could not be built.
    @ivar broken: What its code has done wrong; empty if nothing.
    """

    _log = Logger()

    def __init__(
        self,
        config: ListenerConfig,
        switchboard: Switchboard,
        under_way: UnderWay,
        devices: Mapping[str, IDevice],
    ) -> None:
        self.name = config.type
        self.config = config
        self.listener: Any = None
        self.broken = config.problem
        self._clock = monotonic(switchboard.reactor)
        self._under_way = under_way.part()
        self._context = ListenerContext(
            switchboard,
            _inlet(config),
            self._under_way,
            config.settings,
            _devices(config, devices),
        )
        self._starting: dict[Deferred[Any], float] = {}
        self._opened = self._was_started = False
        self._stopping: Deferred[None] | None = None
        self._reported = ""
        if not self.broken:
            try:
                self.listener = _build(config, self._context)
            except _Broken as broken:
                self.broken = str(broken)

    @property
    def problem(self) -> str:
        """`broken`, with its place in the file."""
        return self.config.place.problem("type", f'"{self.name}" {self.broken}')

    def privilegedStartService(self) -> None:
        """@raise SettingError: With nothing left open, if a port cannot be had."""
        if self.broken:
            # The server logs what was wrong with the configuration.
            if not self.config.problem:
                self._log.error("{problem}", problem=self.problem)
            return
        self._opened = True
        self._context.begin_lending()
        try:
            self._start("privilegedStartService", SettingError, CannotListenError)
        except CannotListenError as error:
            self.stopService()
            raise _as_setting_error(error, self.config.settings) from None
        except SettingError:
            self.stopService()
            raise

    def startService(self) -> None:
        Service.startService(self)
        if not self.broken:
            self._was_started = True
            self._start("startService")

    def _start(self, method: str, *passed_on: type[Exception]) -> None:
        try:
            starting = self._begin(method, "cannot be started", *passed_on)
        except _Broken as broken:
            self._give_up(str(broken))
        else:
            self._starting[starting] = self._clock.seconds()
            starting.addBoth(partial(self._started, starting))

    def _started(self, starting: Deferred[None], outcome: Failure | None) -> None:
        del self._starting[starting]
        if outcome is not None and self._stopping is None:
            self._give_up(outcome.getErrorMessage())

    def _begin(
        self, method: str, what: str, *passed_on: type[Exception]
    ) -> Deferred[None]:
        """Call a method that may wait. Early or late, it fails with `_Broken`."""

        async def finish(result: object) -> None:
            try:
                if inspect.isawaitable(result):
                    await result
            except GeneratorExit:
                raise
            except BaseException as error:
                raise _Broken(_cause(self.config, what, error)) from None

        def begin() -> Deferred[None]:
            return Deferred.fromCoroutine(finish(getattr(self.listener, method)()))

        begun: Deferred[None] = _call(self.config, what, begin, *passed_on)
        return begun

    def _give_up(self, cause: str) -> None:
        """What has half started may take pages in, and then do nothing with them."""
        self._break(cause)
        self._shut_down()

    def _break(self, cause: str) -> None:
        if not self.broken:
            self.broken = cause
            self._log.error("{problem}", problem=self.problem)

    def trouble(self) -> str:
        """Why it can take nothing in; empty while it can."""
        cause = "" if self.broken else self._own_trouble()
        if self.broken:
            return f"Its plugin {self.broken}"
        # The built-in ones log for themselves, and do not wait to be asked.
        if cause != self._reported and self.name not in BUILT_IN:
            if cause:
                self._log.error("{it} is down: {cause}", it=self._title, cause=cause)
            else:
                self._log.info("{it} works again", it=self._title)
        self._reported = cause
        return cause

    @property
    def _title(self) -> str:
        return f'The "{self.name}" listener ({self.config.place.title})'

    def _own_trouble(self) -> str:
        if not self.running:
            return ""
        if self._starting:
            late = self._clock.seconds() - min(self._starting.values()) > START_SECONDS
            return f"It has not started in {START_SECONDS:g} seconds." if late else ""
        try:
            health = _call(self.config, "cannot tell its health", self._health)
        except _Broken as broken:
            # It may still be paging, so it runs on. To ask again could block again.
            if isinstance(broken.__cause__, Blocked):
                self._break(str(broken))
            return f"Its plugin {broken}"
        if health.starting:
            return self._reported
        if health.ok:
            return self._context.account_trouble()
        return _shown(self.config, health.detail or "It says so.")

    def _health(self) -> Health:
        # `getattr` with a default would take a property's AttributeError for none.
        if inspect.getattr_static(self.listener, "health", None) is None:
            return Health(True)
        health = self.listener.health
        if not isinstance(health, Health):
            raise TypeError(f"health must be a Health, not {type(health).__name__}")
        return health

    def stop_accepting(self) -> None:
        """The server is about to stop. Those who are connected may finish."""
        self._context.stop_accepting()
        if isinstance(self.listener, Listener):
            self.listener.stop_accepting()

    def stopService(self) -> Deferred[Any]:
        Service.stopService(self)
        return DeferredList([self._shut_down()])

    def _shut_down(self) -> Deferred[None]:
        if self._stopping is None:
            self._stopping = Deferred()
            self._stopping.addCallback(lambda _: Deferred.fromCoroutine(self._stop()))
            self._stopping.addErrback(
                partial(self._log.failure, "Could not stop a listener")
            )
            self._stopping.callback(None)
        return self._stopping

    async def _stop(self) -> None:
        await self._context.stop_accepting()
        try:
            if self._opened:
                await self._stop_listener()
        except _Broken as broken:
            # Few services expect to be stopped before they have started.
            if self._was_started:
                self._break(str(broken))
        # Its clients are still there to be answered.
        if self._under_way.count:
            await self._while_paging(Deferred.fromCoroutine(self._under_way.settled()))
            await sleep(self._clock, 0)
        await self._context.take_back()

    async def _stop_listener(self) -> None:
        what = "cannot be stopped"
        for starting in list(self._starting):
            _call(self.config, what, starting.cancel)
        stopping = self._begin("stopService", what)
        if isinstance(self.listener, Listener):
            # Core's own have their own limits, and may wait for a page's outcome.
            await stopping
        elif not await self._while_paging(stopping):
            raise _Broken(f"{what}: it took more than {STOP_SECONDS:g} seconds")

    async def _while_paging(self, work: Deferred[None]) -> bool:
        """Wait for it, or raise what it does. Return false if patience runs out."""
        ended, outcomes = Signal(self._clock), list[Failure | None]()
        work.addBoth(outcomes.append).addCallback(lambda _: ended.set())
        # A plugin might page for ever. What the built-in ones keep has a limit.
        for _ in count() if self.name in BUILT_IN else range(_MOST_STOP_ROUNDS):
            begun = self._under_way.begun
            if await ended.wait(STOP_SECONDS):
                if outcomes[0] is not None:
                    outcomes[0].raiseException()
                return True
            if begun == self._under_way.begun and not self._under_way.count:
                break
        return False


def _as_setting_error(error: CannotListenError, settings: object) -> SettingError:
    """For a port that a listener has tried to open itself."""
    keys = field_types(type(settings))
    key = next((key for key in keys if getattr(settings, key) == error.port), "type")
    where = f" of {error.interface}" if error.interface else ""
    return SettingError(key, why_not_listening(error, f"port {error.port}{where}"))


def _inlet(config: ListenerConfig) -> Inlet:
    return Inlet(
        name=config.type,
        title=getattr(config.kind, "title", None) or config.type,
        account=config.account,
        carrier=config.carrier,
        source="local" if devices_in(config.settings) else "tcp",
    )


def _devices(
    config: ListenerConfig, devices: Mapping[str, IDevice]
) -> dict[str, IDevice]:
    return {name: devices[name] for name in devices_in(config.settings)}


def _build(config: ListenerConfig, context: Any) -> Any:
    def build() -> Any:
        assert config.kind is not None
        listener = config.kind.build(config.settings, context)
        if not IService.providedBy(listener):
            raise TypeError(f"{type(listener).__name__} is not a Twisted Service")
        return listener

    return _call(config, "cannot be built", build)


def _call(
    config: ListenerConfig,
    what: str,
    function: Callable[[], Any],
    *passed_on: type[Exception],
) -> Any:
    """@raise _Broken: Beginning with `what`."""
    try:
        if config.type in BUILT_IN:
            return function()
        return call_within(BLOCK_SECONDS, function)
    except BaseException as error:
        if isinstance(error, (KeyboardInterrupt, *passed_on)):
            raise
        raise _Broken(_cause(config, what, error)) from error


def _cause(config: ListenerConfig, what: str, error: BaseException) -> str:
    if isinstance(error, SettingError):
        return _shown(config, f"{what}: {error.key}: {error}")
    blocked = isinstance(error, Blocked)
    why = str(error) if blocked else f"{type(error).__name__}: {error}"
    where = _place_of(error.__cause__ or error if blocked else error)
    return _shown(config, f"{what}: {where}{why}")


def _place_of(error: BaseException) -> str:
    """The last line of the first file that is neither ipage's nor Twisted's."""
    theirs = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not _OURS.match(frame.f_globals.get("__name__", ""))
    ]
    lines = [line for file, line in theirs if file == theirs[0][0]]
    return f"{theirs[0][0]}, line {lines[-1]}: " if theirs else ""


def _shown(config: ListenerConfig, cause: object) -> str:
    secrets = (secret.value for secret in secrets_in(config.settings))
    return printable(hide(secrets, str(cause))[:_LONGEST_CAUSE])
