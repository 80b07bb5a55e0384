"""One piece of work for one account: what every rule in core is given."""

from collections.abc import Callable, Sequence
from datetime import datetime, tzinfo
from typing import Any, Concatenate, ParamSpec, TypeVar

from attrs import evolve, field, frozen

from ipage.core.routing.routes import Routes
from ipage.model.account import Account, Permission
from ipage.model.audit import COMMAND_LINE, Author
from ipage.model.batch import OpenBatches
from ipage.model.codes import label
from ipage.model.dependants import Configured
from ipage.model.directory import Entry
from ipage.model.edit import Edit
from ipage.model.refusal import Forbidden
from ipage.store.transaction import Transaction

P = ParamSpec("P")
T = TypeVar("T")


def require(account: Account, permission: Permission) -> None:
    if permission not in account.permissions:
        raise Forbidden(f'"{account.name}" lacks the permission {label(permission)}.')


@frozen
class Request:
    """
    @ivar actor: The account as it is in this transaction.
    @ivar repeat_window: The seconds for which storm control knows a repeat.
    @ivar source: Where it comes from, for the audit log.
    @ivar edit: None if nobody is there to be warned, or to confirm anything.
    @ivar configured: What in the configuration names accounts and recipients.
    @ivar batches: Those that the pages which it stores may join.
    """

    tx: Transaction
    actor: Account
    routes: Routes
    zone: tzinfo
    now: float
    repeat_window: float | None = None
    source: str = ""
    edit: Edit | None = None
    configured: Sequence[Configured] = ()
    batches: OpenBatches = field(factory=OpenBatches, eq=False)
    _remembered: dict[object, Any] = field(init=False, factory=dict, eq=False)

    def remembered(self, query: Callable[[Transaction], T]) -> T:
        """Run a costly query once, however many of a request's pages need it."""
        if query not in self._remembered:
            self._remembered[query] = query(self.tx)
        result: T = self._remembered[query]
        return result

    @property
    def author(self) -> Author:
        source = self.source if self.tx.run_id else COMMAND_LINE
        return Author(self.actor.name, source, self.now)

    def warn(self, text: str) -> None:
        """Tell whoever asked for an edit, in a sentence, what else it does."""
        if self.edit:
            self.edit.warn(text)

    def may(self, permission: Permission) -> bool:
        return permission in self.actor.permissions

    def require(self, permission: Permission) -> None:
        require(self.actor, permission)

    def may_cancel(self, sender_id: int) -> bool:
        """A message or an escalation. Having been paged by it is not enough."""
        return sender_id == self.actor.id or self.actor.cancels_for_others

    def can_open(self, entry: Entry) -> bool:
        """Whether an object is shared, or the actor's own."""
        return entry.system or entry.owner == self.actor.name

    @property
    def sees_everything(self) -> bool:
        """Whether the actor sees everyone's messages and escalations, and the inbox."""
        return self.actor.sees_everything

    @property
    def answers_everything(self) -> bool:
        """Whether the actor may acknowledge anyone's escalation."""
        return self.actor.sees_everything

    @property
    def arranges_cover(self) -> bool:
        """Whether the actor may arrange anyone's cover on a shared rota."""
        return self.actor.arranges_cover

    @property
    def own_contact(self) -> int | None:
        """The id of the contact whose pages and cover are the actor's own."""
        return self.actor.own_contact

    @property
    def visible_account(self) -> int | None:
        """Whose messages and escalations the actor may see. None is everyone's."""
        return None if self.sees_everything else self.actor.id

    def wall(self, seconds: float) -> datetime:
        """A moment as the clock on the wall shows it: no zone, and whole seconds."""
        local = datetime.fromtimestamp(seconds, self.zone)
        return local.replace(tzinfo=None, microsecond=0)

    def seconds(self, wall: datetime) -> float:
        return wall.replace(tzinfo=self.zone).timestamp()


def source_of(way: str, client: str) -> str:
    return f"{client or 'a local socket'} ({way})"


def asked_through(
    way: str, client: str, rule: Callable[Concatenate[Request, P], T]
) -> Callable[Concatenate[Request, P], T]:
    """A rule whose entries in the audit log say where it was asked for."""

    def run(request: Request, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return rule(evolve(request, source=source_of(way, client)), *args, **kwargs)

    return run
