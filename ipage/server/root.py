"""The root of the service tree: starting, reloading and stopping."""

import contextlib
import sys
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from twisted.application.service import Service
from twisted.internet.defer import Deferred, DeferredLock, TimeoutError, gatherResults
from twisted.logger import Logger, LogPublisher

from ipage.core.accounts.logins import Logins
from ipage.core.dispatch.canceller import Canceller
from ipage.core.dispatch.carrier_service import Host
from ipage.core.dispatch.dispatcher import Dispatcher
from ipage.core.dispatch.lanes import STOP_SECONDS
from ipage.core.dispatch.node import Node
from ipage.core.dispatch.sweeper import Sweeper
from ipage.core.jobs.clock import ClockFollower
from ipage.core.jobs.disk import DiskWatch
from ipage.core.jobs.duty_recorder import DutyRecorder
from ipage.core.jobs.escalator import Escalator
from ipage.core.jobs.event_retention import EventRetention
from ipage.core.jobs.heartbeat_watch import HeartbeatWatch
from ipage.core.jobs.notifier import Notifier
from ipage.core.jobs.outbox import Outbox
from ipage.core.jobs.owed_pages import OwedPages
from ipage.core.jobs.reports import Reports
from ipage.core.jobs.retention import Retention
from ipage.core.jobs.schedules import Schedules
from ipage.core.jobs.watchdog import Watchdog
from ipage.core.routing.routes import Routes
from ipage.core.switchboard import Switchboard
from ipage.core.triggers.incoming import RuleBook
from ipage.interfaces import IListenerType, IPager
from ipage.listeners.kinds import BUILT_IN
from ipage.listeners.pager import Inlet, Pager
from ipage.model.setting import SettingError
from ipage.server import config, config_places
from ipage.server.assembly import Assembly, assemble
from ipage.server.carrier_ids import CarrierIds
from ipage.server.changes import Change, changes
from ipage.server.dependants import configured
from ipage.server.listener_monitor import ListenerMonitor
from ipage.server.listeners import Listeners
from ipage.server.log_queue import LogQueue
from ipage.server.outbox_client import OutboxClient
from ipage.server.reload_socket import ReloadOutcome
from ipage.server.services import Carriers, InOrder
from ipage.server.settings import devices_in
from ipage.server.subscribers import Handler, Subscribers
from ipage.server.systemd import Systemd
from ipage.store.database import Database
from ipage.store.transaction import StoreError
from ipage.timing import WallClock, monotonic


class CannotStart(SystemExit, Exception):
    """
    Ends twistd with a message and no traceback.

    It is an `Exception` too so that twistd removes its pid file and, as a
    daemon, passes the message to the process that started it.
    """


class Server(InOrder):
    """
    The root. Sends in flight end while their senders can still be told, and the
    database closes last.

    @param log: If given, its observers are called on a thread from the start on.
    @param system_time: The machine's clock, if the reactor's is monotonic.
    """

    name = "ipage"
    _log = Logger()

    def __init__(
        self,
        reactor: Any,
        configuration: config.Config,
        log: LogPublisher | None = None,
        system_time: Callable[[], float] | None = None,
    ) -> None:
        InOrder.__init__(self)
        settings = configuration.server
        system_time = system_time or reactor.seconds
        reactor = WallClock(reactor)
        self._reactor: Any = reactor
        self._reloading = DeferredLock()
        self._database = database = Database(monotonic(reactor), settings.location)
        routes, zone = Routes([]), settings.timezone
        dispatcher = Dispatcher(reactor, database, routes, zone, node=settings.node)
        self._host = Host(
            database.write,
            dispatcher.failover,
            dispatcher.board.polled,
            database.read,
            self._rule_book,
        )
        self._assembly = assemble(reactor, configuration, self._host)
        routes.replace(self._assembly.routes)
        logins = Logins(reactor, database)
        self.switchboard = switchboard = Switchboard(
            reactor,
            zone,
            routes,
            logins,
            dispatcher,
            database,
            settings.repeat_window,
            configured(configuration),
        )
        switchboard.machine.broken_plugins = configuration.plugins.broken
        self._carrier_ids = CarrierIds(database, configuration)
        self._carriers = carriers = Carriers(self._assembly)
        self._listeners = Listeners(switchboard, self._assembly)
        self._retention = Retention(reactor, database, settings.history_days)
        self._watchdog = Watchdog(switchboard, database, settings.watchdog)
        self._disk = DiskWatch(
            switchboard, database, self._watchdog, settings.disk_reserve
        )
        node = Node(reactor, database, dispatcher, settings.node, carriers.poll)
        self._outbox_client = OutboxClient(reactor)
        self._outbox = Outbox(reactor, database, self._outbox_client.request)
        self._allow_urls(configuration)
        self._subscribers = Subscribers(reactor, database, switchboard.machine)
        self._subscribers.configure(configuration.subscribers)
        self._event_retention = EventRetention(
            reactor, database, settings.days_of_events, self._subscribers.running_here
        )
        self._systemd = Systemd(reactor)
        for child in [
            *([LogQueue(log, switchboard.machine)] if log else []),
            self._systemd,
            database,
            self._carrier_ids,
            *([node] if settings.database else []),
            self._subscribers,
            logins,
            carriers,
            self._listeners,
            dispatcher,
            Sweeper(reactor, database, dispatcher),
            Canceller(reactor, database, routes, dispatcher),
            Schedules(switchboard, database),
            Reports(switchboard, database),
            Escalator(switchboard, database),
            Notifier(switchboard, database),
            OwedPages(switchboard, database),
            HeartbeatWatch(switchboard, database),
            DutyRecorder(switchboard, database),
            self._outbox_client,
            self._outbox,
            ClockFollower(reactor, system_time, database, dispatcher),
            self._retention,
            self._event_retention,
            self._watchdog,
            # PostgreSQL's disk cannot be seen from here.
            *([] if settings.database else [self._disk]),
            ListenerMonitor(switchboard, database, self._listeners),
        ]:
            child.setServiceParent(self)

    def _rule_book(self) -> RuleBook:
        configuration = self._assembly.config
        return RuleBook(configuration.rules, configuration.server.repeat_window)

    def privilegedStartService(self) -> None:
        try:
            self._listeners.privilegedStartService()
        except config.ConfigError as error:
            cause = error.__cause__
            assert isinstance(cause, SettingError)
            self._fail(str(error), f"{cause.key}: {cause}")

    def startService(self) -> None:
        # A parent that is already running may have left this out.
        self.privilegedStartService()
        configuration = self._assembly.config
        try:
            InOrder.startService(self)
        except StoreError as error:
            key = "database" if configuration.server.database else "state_dir"
            self._fail(
                configuration.server_place.problem(key, str(error)), f"{key}: {error}"
            )
        except config.ConfigError as error:
            self._fail(str(error), 'id: a carrier has another\'s. Run "ipage check".')
        for problem in self._assembly.problems:
            self._log.error("{problem}", problem=problem)
        self._warn_of_plugins()
        self._log.info("ipage is ready")
        self._systemd.ready()

    def _fail(self, problem: str, briefly: str) -> NoReturn:
        # By now twistd sends sys.stderr to its log, which may be a file.
        print(problem, file=sys.__stderr__)
        InOrder.stopService(self)
        # A daemon passes only 100 bytes to whoever started it.
        raise CannotStart(briefly)

    def pager(self, account: str, *, carrier: str | None = None) -> IPager:
        """
        For a program that ipage is embedded in.

        @param carrier: Where a bare address goes.
        """
        inlet = Inlet(
            name="embedded",
            title="the embedding program",
            account=account,
            carrier=carrier,
            source="local",
        )
        return Pager(self.switchboard, inlet, self._listeners.under_way)

    def add_listener(
        self,
        listener_type: IListenerType,
        settings: object,
        *,
        account: str,
        carrier: str | None = None,
    ) -> None:
        """
        Run a listener of the embedding program's own, as if it were in the file.

        @param settings: An instance of its settings class.
        @raise ValueError: It names a device, or the server is running and its port
            cannot be had.
        """
        name = listener_type.name
        if devices_in(settings):
            raise ValueError("A listener that has a device must be in the file.")
        if name in BUILT_IN:
            raise ValueError(f'There is a listener type "{name}" already.')
        place = config_places.Place(
            self._assembly.config.server_place.file, "add_listener"
        )
        try:
            self._listeners.add(
                config.ListenerConfig(
                    name, settings, place, listener_type, account, carrier
                )
            )
        except config.ConfigError as error:
            raise ValueError(str(error)) from None

    def subscribe(
        self, name: str, handler: Handler, *, events: Iterable[str] | None = None
    ) -> Callable[[], None]:
        """
        Give the embedding program each event, in order and at least once.

        Return a function that ends the subscription.

        @param name: Under which its place in the log outlasts a restart.
        @param handler: May return an awaitable. If it fails, it is called again later.
        @param events: Patterns such as ``message.*``. None is every event.
        @raise ValueError: The name is taken, or a pattern matches no type of event.
        """
        return self._subscribers.subscribe(name, handler, events)

    def reload(self) -> Deferred[None]:
        """Read the file again, and apply all that has changed in it or nothing."""
        return self.reload_with_outcome().addCallback(lambda outcome: None)

    def reload_with_outcome(self) -> Deferred[ReloadOutcome | None]:
        """None is a fault of ipage's, after which nobody can say what was applied."""
        reloaded: Deferred[ReloadOutcome | None] = self._reloading.run(
            lambda: Deferred.fromCoroutine(self._reload())
        )
        return reloaded.addErrback(lambda it: self._log.failure("Reload failed", it))

    async def _reload(self) -> ReloadOutcome | None:
        stopping = ReloadOutcome(False, ["The server is stopping."])
        if not self.running:
            return stopping
        try:
            assembly = self._checked()
            await self._carrier_ids.check_change(assembly.config)
            if not self.running:
                return stopping
            self._listeners.begin_change(assembly)
        except config.ConfigError as error:
            self._log_all("Reload refused, and nothing has changed", error.problems)
            return ReloadOutcome(False, error.problems)
        old = self._assembly
        self._apply(assembly)
        groups = changes(old, assembly)
        # A device passes from a listener to a carrier only once it has been let go.
        begun = [self._change(g, old, assembly) for g in groups if not g.has_listener]
        problems = await self._listeners.finish_change()
        begun += [self._change(g, old, assembly) for g in groups if g.has_listener]
        await gatherResults(begun, consumeErrors=True)
        await self._carrier_ids.change_to(assembly.config)
        self._warn_of_plugins()
        outdated = assembly.config.plugins.outdated
        self._log_all("Reloaded, except for a listener", problems)
        self._log_all("Reloaded, except for a plugin", outdated)
        if not (problems or outdated):
            self._log.info("Reloaded the configuration")
        return ReloadOutcome(True, [*problems, *outdated])

    def _warn_of_plugins(self) -> None:
        for warning in self._assembly.config.plugins.warnings:
            self._log.warn("{warning}", warning=warning)

    def _change(self, change: Change, old: Assembly, new: Assembly) -> Deferred[None]:
        async def restart() -> None:
            dispatcher = self.switchboard.dispatcher
            await dispatcher.close_lanes(change.carrier_ids)
            await self._carriers.change(change, old, new)
            if self.running:
                dispatcher.open_lanes(change.carrier_ids)

        return Deferred.fromCoroutine(restart())

    def _checked(self) -> Assembly:
        old = self._assembly
        new = config.load(old.config.server_place.file, self._reactor)
        assembly = assemble(self._reactor, new, self._host, previous=old)
        problems = [each for each in assembly.problems if each not in old.problems] + [
            new.server_place.problem(key, "cannot change without a restart")
            for key in ("state_dir", "database", "node")
            if getattr(new.server, key) != getattr(old.config.server, key)
        ]
        problems += [
            f'{new.server_place.file}: the embedding program has a subscriber "{name}"'
            for name in (subscriber.name for subscriber in new.subscribers)
            if self._subscribers.is_programs(name)
        ]
        if problems:
            raise config.ConfigError(problems + new.plugins.outdated)
        return assembly

    def _apply(self, assembly: Assembly) -> None:
        """In one turn, so that no request sees half of it."""
        self._assembly = assembly
        settings, switchboard = assembly.config.server, self.switchboard
        switchboard.routes.replace(assembly.routes)
        switchboard.zone = switchboard.dispatcher.zone = settings.timezone
        switchboard.repeat_window = settings.repeat_window
        switchboard.machine.broken_plugins = assembly.config.plugins.broken
        self._retention.days = settings.history_days
        self._event_retention.days = settings.days_of_events
        self._subscribers.configure(assembly.config.subscribers)
        switchboard.configured = configured(assembly.config)
        self._watchdog.settings = settings.watchdog
        self._watchdog.wake()
        self._disk.reserve = settings.disk_reserve
        self._disk.wake()
        self._allow_urls(assembly.config)

    def _allow_urls(self, configuration: config.Config) -> None:
        prefixes = [
            prefix
            for listener in configuration.listeners
            for prefix in getattr(listener.settings, "callable_urls", ())
        ]
        self._outbox_client.prepare(prefix.server for prefix in prefixes)
        self._outbox.prefixes = prefixes
        self._outbox.wake()

    def _log_all(self, outcome: str, problems: list[str]) -> None:
        for problem in problems:
            self._log.error("{outcome}: {problem}", outcome=outcome, problem=problem)

    def stopService(self) -> Deferred[None]:
        Service.stopService(self)
        return Deferred.fromCoroutine(self._stop())

    async def _stop(self) -> None:
        self._systemd.stopping()
        self._database.lose_patience()
        self._listeners.stop_accepting()
        # A reload that is waiting for a lost database must not keep the server up.
        with contextlib.suppress(TimeoutError):
            await self._reloading.run(lambda: None).addTimeout(
                STOP_SECONDS + 2, self._reactor
            )
        self._listeners.stop_accepting()
        await InOrder.stopService(self)
