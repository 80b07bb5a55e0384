"""The event log's subscribers: those in the file, and an embedding program's."""

import inspect
import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from attrs import asdict
from twisted.application.service import Service
from twisted.internet.defer import CancelledError, Deferred, DeferredList
from twisted.logger import Logger

from ipage.core.history.event_log import EventRecord
from ipage.core.jobs.outbox import RequestFailed
from ipage.core.jobs.subscription import Subscriber, Subscription
from ipage.interfaces import DeliveryError
from ipage.model.event import types_matching
from ipage.model.machine import Machine
from ipage.server import outbox_client
from ipage.server.settings import certificates_in
from ipage.server.subscriber_settings import (
    SubscriberSettings,
    check_name,
    check_patterns,
)
from ipage.store.database import Database
from ipage.timing import cancel
from ipage.wire import webhook_signature

HANDLER_SECONDS = 60.0

Handler = Callable[[dict[str, Any]], object]


class _Webhook:
    """Posts each event to a URL."""

    def __init__(self, reactor: Any, settings: SubscriberSettings) -> None:
        from ipage.toolkit import HttpClient

        self.settings = settings
        self.certificates = certificates_in(settings)
        self.client = HttpClient(reactor, settings.http, outbox_client.MAX_ANSWER)
        self._reactor = reactor
        self._keys = [webhook_signature.key_of(key.value) for key in settings.secret]

    async def deliver(self, event: EventRecord) -> None:
        body = json.dumps(asdict(event)).encode()
        # With its time, so that two sites' events are not taken for one.
        id = f"evt_{event.id}_{''.join(filter(str.isdigit, event.timestamp))}"
        headers = {
            "content-type": "application/json",
            **webhook_signature.headers(self._keys, id, self._reactor.seconds(), body),
        }
        try:
            answer = await self.client.request("POST", "", headers, body)
        except DeliveryError as error:
            raise RequestFailed(error.cause) from None
        outbox_client.check(answer)


class _Call:
    """Gives each event to a function of the embedding program's."""

    _log = Logger()

    def __init__(self, reactor: Any, name: str, handler: Handler) -> None:
        self._reactor = reactor
        self._name = name
        self._handler = handler
        self._logged_id = 0

    async def deliver(self, event: EventRecord) -> None:
        calling = Deferred.fromCoroutine(self._call(event))
        # Stopping must not depend on what the function does when it is cancelled.
        waiting: Deferred[None] = Deferred(lambda _: None)

        def ended(outcome: Any) -> None:
            if not waiting.called:
                waiting.callback(outcome)

        calling.addBoth(ended)
        timer = self._reactor.callLater(HANDLER_SECONDS, waiting.cancel)
        try:
            await waiting
        except CancelledError:
            cause = f"Its handler did not end within {HANDLER_SECONDS:g} seconds."
            raise RequestFailed(cause) from None
        except (Exception, SystemExit) as error:
            if event.id != self._logged_id:
                self._logged_id = event.id
                self._log.failure('Subscriber "{name}" failed', name=self._name)
            raise RequestFailed(f"Its handler raised {type(error).__name__}.") from None
        finally:
            cancel(timer)
            calling.cancel()

    async def _call(self, event: EventRecord) -> None:
        if inspect.isawaitable(result := self._handler(asdict(event))):
            await result


class Subscribers(Service):
    """@ivar running_here: By their names."""

    name = "subscribers"

    def __init__(self, reactor: Any, database: Database, machine: Machine) -> None:
        self.running_here: dict[str, Subscription] = {}
        self._reactor = reactor
        self._database = database
        self._webhooks: dict[str, _Webhook] = {}
        self._stopping: set[Deferred[None]] = set()
        machine.subscribers = lambda: {
            name: subscription.status.value
            for name, subscription in self.running_here.items()
        }

    def startService(self) -> None:
        """@raise StoreError: If a new one's starting point cannot be stored."""
        for subscription in self.running_here.values():
            self._database.prepare(subscription.enrol)
        Service.startService(self)
        for subscription in self.running_here.values():
            subscription.startService()

    def stopService(self) -> Deferred[Any]:
        Service.stopService(self)
        for name, subscription in self.running_here.items():
            self._stop(subscription, self._webhooks.get(name))
        return DeferredList(list(self._stopping))

    def is_programs(self, name: str) -> bool:
        """Whether the embedding program has a subscriber of this name."""
        names = self.running_here.keys() - self._webhooks.keys()
        return name.casefold() in map(str.casefold, names)

    def configure(self, wanted: Sequence[SubscriberSettings]) -> None:
        """One that has changed keeps its place in the log, and is tried at once."""
        for name, old in list(self._webhooks.items()):
            renewed = old.certificates != certificates_in(old.settings)
            if renewed or old.settings not in wanted:
                self._stop(self.running_here.pop(name), self._webhooks.pop(name))
        for settings in wanted:
            if (name := settings.name) not in self._webhooks:
                webhook = self._webhooks[name] = _Webhook(self._reactor, settings)
                types = types_matching(settings.events or ())
                self._add(Subscriber(name, types, webhook.deliver))

    def subscribe(
        self, name: str, handler: Handler, events: Iterable[str] | None
    ) -> Callable[[], None]:
        """Return what ends the subscription."""
        events = [events] if isinstance(events, str) else events
        patterns = None if events is None else tuple(events)
        check_name(name)
        check_patterns(patterns)
        if name.casefold() in map(str.casefold, self.running_here):
            raise ValueError(f'There is a subscriber "{name}" already.')
        call = _Call(self._reactor, name, handler)
        added = self._add(
            Subscriber(name, types_matching(patterns or ()), call.deliver)
        )

        def unsubscribe() -> None:
            if self.running_here.get(name) is added:
                self._stop(self.running_here.pop(name), None)

        return unsubscribe

    def _add(self, subscriber: Subscriber) -> Subscription:
        subscription = Subscription(self._reactor, self._database, subscriber)
        self.running_here[subscriber.name] = subscription
        if self.running:
            subscription.startService()
        return subscription

    def _stop(self, subscription: Subscription, webhook: _Webhook | None) -> None:
        async def stop() -> None:
            if subscription.running and (stopped := subscription.stopService()):
                await stopped
            if webhook is not None:
                await webhook.client.close()

        stopping = Deferred.fromCoroutine(stop())
        self._stopping.add(stopping)
        stopping.addCallback(lambda _: self._stopping.discard(stopping))
