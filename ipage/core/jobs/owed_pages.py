"""The service that makes the pages which an earlier write has only promised."""

from functools import partial

from twisted.internet.defer import Deferred

from ipage.core.escalation import resolving
from ipage.core.faults import is_outage, log_fault
from ipage.core.messages import slices
from ipage.core.messages.slices import Slice, Store
from ipage.core.request import Request
from ipage.core.switchboard import Switchboard
from ipage.core.triggers import own_pages, rules
from ipage.core.worker import Worker
from ipage.model.account import SITE
from ipage.model.codes import ConnectionType
from ipage.model.message import Origin
from ipage.model.order import Accepted, Once
from ipage.model.refusal import Refusal
from ipage.store import alarms, owed_pages
from ipage.store.database import Database
from ipage.store.owed_pages import Owed
from ipage.store.transaction import Transaction

POLL_SECONDS = 1.0


class OwedPages(Worker):
    """
    Rules' and heartbeats' pages, and the rest of a big all-clear. Each is made once,
    whichever nodes run this and wherever they are stopped.
    """

    name = "owed pages"

    def __init__(self, switchboard: Switchboard, database: Database) -> None:
        super().__init__(switchboard.reactor)
        self._switchboard = switchboard
        self._database = database

    async def step(self) -> None:
        now = self._clock.seconds()
        due, untold = await self._database.read(
            lambda tx: (owed_pages.due(tx, now, 1), alarms.first_with_untold(tx))
        )
        for owed in due:
            await self._pay(owed)
        if untold:
            await self._database.write(self._tell_some)
        elif not due:
            await self._signal.wait(POLL_SECONDS)

    def _request(self, tx: Transaction) -> Request:
        return self._switchboard.request(tx, SITE)

    def _tell_some(self, tx: Transaction) -> None:
        if alarm := alarms.first_with_untold(tx):
            request = own_pages.as_site(self._request(tx), alarm.account_id)
            resolving.tell_some(request, own_pages.origin_of(request, ""), alarm)

    async def _pay(self, owed: Owed) -> None:
        try:
            accepted = await self._page(owed)
        except Refusal as refusal:
            await self._database.write(self._fail, owed, str(refusal))
        except Exception as error:
            if is_outage(error):
                raise
            log_fault(self._log, "{client} has a fault", client=owed.page.client)
            cause = "The server has a fault. Its log has more."
            await self._database.write(self._fail, owed, cause)
        else:
            await self._database.write(self._settle, owed, accepted)

    async def _page(self, owed: Owed) -> Accepted:
        page = owed.page

        def plan(tx: Transaction) -> list[Slice]:
            request = own_pages.acting_for(self._request(tx), page)
            origin = Origin(request.actor, ConnectionType.ANY, page.client)
            return own_pages.plan(request, origin, page).in_slices(request)

        def store(rule: Store, tx: Transaction) -> Accepted:
            """Its alarm may have been resolved, or another node have finished it."""
            if not owed_pages.exists(tx, owed.id):
                return Accepted([])
            request = own_pages.acting_for(self._request(tx), page)
            own_pages.origin_of(request, page.client)
            return rule(request)

        def write(rule: Store) -> Deferred[Accepted]:
            return self._database.write(partial(store, rule))

        once = Once(f"owed {owed.id} {page.arrival_ids} {page.text}")
        return await slices.store_all(write, await self._database.read(plan), once)

    def _settle(self, tx: Transaction, owed: Owed, accepted: Accepted) -> None:
        if owed_pages.drop(tx, owed.id):
            rules.note_paid(self._request(tx), owed.page, accepted)

    def _fail(self, tx: Transaction, owed: Owed, cause: str) -> None:
        if owed_pages.exists(tx, owed.id):
            failed = own_pages.record_failure(self._request(tx), owed.page, cause)
            self._settle(tx, owed, Accepted(failed))
