"""What commands work on: a configuration file, and the database that it names."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    suppress,
)
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import click
from attrs import evolve
from twisted.internet.defer import Deferred, execute

from ipage.cli.effects import current_edit, show_dry_run, show_warnings
from ipage.cli.options import account_omitted
from ipage.cli.owner import as_owner_of
from ipage.cli.suspension import suspension_postponed
from ipage.core.accounts import accounts
from ipage.core.directory.graph.guard import guarded
from ipage.core.dispatch import waking
from ipage.core.dispatch.carrier_service import Host
from ipage.core.messages.failover import Failover
from ipage.core.request import Request
from ipage.core.routing.routes import Routes
from ipage.core.triggers.incoming import RuleBook
from ipage.model.account import ALL_PERMISSIONS, Account
from ipage.model.audit import Author
from ipage.model.edit import DryRun, Edit
from ipage.model.refusal import Refusal
from ipage.server import carrier_ids, config, dependants
from ipage.server.assembly import Assembly, assemble
from ipage.store.postponing import Answers, Postponed
from ipage.store.transaction import Connection, StoreError
from ipage.store.transaction import Transaction as Transaction

P = ParamSpec("P")
T = TypeVar("T")

# Commands that act as no account are held to nobody's rights.
_ANYONE = Account(name="", permissions=ALL_PERMISSIONS)
_ACCOUNTS_LISTED = 10


class _Undo(Exception):
    """Leaves a transaction without committing it."""


class Site(ExitStack):
    """
    Nothing is read until a command needs it.

    @ivar edit: Its warnings are printed when the command has succeeded.
    """

    def __init__(self, path: Path, edit: Edit | None = None) -> None:
        super().__init__()
        self.path = path
        self.edit = edit or Edit()

    @cached_property
    def reactor(self) -> Any:
        """Carriers and endpoints are built on it. Only a few commands run it."""
        from twisted.internet import reactor

        return reactor

    @cached_property
    def config(self) -> config.Config:
        return config.load(self.path, self.reactor)

    @cached_property
    def assembly(self) -> Assembly:
        return assemble(self.reactor, self.config, self.host)

    @property
    def host(self) -> Host:
        return Host(self.write, self._failover, rule_book=self._rule_book)

    def _rule_book(self) -> RuleBook:
        return RuleBook(self.config.rules, self.config.server.repeat_window)

    def _failover(self) -> Failover:
        zone = self.config.server.timezone
        return Failover(self.assembly.routes, zone, self.reactor.seconds())

    @cached_property
    def _connection(self) -> Connection:
        # Once it is open, SQLite gives any file that root adds to the database's owner.
        with self.as_server():
            return self.enter_context(closing(self.config.server.location.open()))

    def as_server(self) -> AbstractContextManager[None]:
        """
        For whatever may make a file in ``state_dir``, which the server could not
        open if it were root's. Open the user's own files outside it.
        """
        location = self.config.server.location
        return as_owner_of(location.file, location.state_dir)

    @property
    def author(self) -> Author:
        return Author.of_command(self.reactor.seconds())

    def reading(self) -> AbstractContextManager[Transaction]:
        return self._connection.transaction(write=False)

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """
        The server waits while this is open. So do not hash, read a file or a
        terminal, or print inside it, and divide bulk work among many.
        """
        connection, routes = self._connection, self.assembly.routes
        with suspension_postponed(), connection.transaction(write=True) as tx:
            attempt = self.edit.attempt()
            with guarded(evolve(self._request(routes, tx, _ANYONE), edit=attempt)):
                yield tx
            waking.announce_added(tx, self.reactor.seconds())
        self.edit.warn(*attempt.warnings)

    @contextmanager
    def surveying(self) -> Iterator[Request]:
        """Reading for no account, and so all of the site."""
        routes = self.assembly.routes
        with self.reading() as tx:
            yield self._request(routes, tx, _ANYONE)

    def for_anyone(self, tx: Transaction) -> Request:
        """A request that is held to no account's rights."""
        return self._request(self.assembly.routes, tx, _ANYONE)

    def _request(self, routes: Routes, tx: Transaction, actor: Account) -> Request:
        zone, now = self.config.server.timezone, self.reactor.seconds()
        configured = dependants.configured(self.config)
        return Request(tx, actor, routes, zone, now, configured=configured)

    def commit(self, query: Callable[..., T], *args: object) -> T:
        """
        Write, with carriers' checks and fitting kept outside the transaction.

        The query may run more than once, so it must change only the database.
        """
        answers = Answers()
        while True:
            with suppress(Postponed), self.writing() as tx, answers.in_use(tx):
                return query(tx, *args)
            answers.work_out()

    def write_each(
        self, query: Callable[[Transaction, int], T], ids: Sequence[int], at_once: int
    ) -> Iterator[T]:
        """
        Run a query for each id, in short writes, and yield results once committed.

        Several writes are first tried and undone, so that one id that is refused
        keeps the others from taking effect, as it does within one write.
        """

        def run(tx: Transaction, some: Sequence[int], keep: bool) -> list[T]:
            results = [query(tx, id) for id in some]
            if not keep:
                raise _Undo
            return results

        slices = [ids[start : start + at_once] for start in range(0, len(ids), at_once)]
        for some in slices if len(slices) > 1 else ():
            with suppress(_Undo):
                self.commit(run, some, False)
        for some in slices:
            yield from self.commit(run, some, True)

    def write(self, query: Callable[..., Any], *args: object) -> Deferred[Any]:
        """For a carrier that a command runs: what comes in must really be stored."""
        return execute(self.commit, query, *args)

    @contextmanager
    def acting(self, name: str | None) -> Iterator[Request]:
        """Reading with one account's rights, or with the site's if it is None."""
        routes = self.assembly.routes
        with self.reading() as tx:
            yield self._request(routes, tx, _actor(tx, name))

    def change(self, name: str | None, rule: Callable[..., T], *args: object) -> T:
        """Like `commit`, for one account or, with None, for all of the site."""
        routes = self.assembly.routes

        def query(tx: Transaction) -> tuple[T, Edit]:
            # Or a contact would be stored under another carrier's id.
            carrier_ids.check(tx, self.config)
            attempt = self.edit.attempt()
            request = evolve(self._request(routes, tx, _actor(tx, name)), edit=attempt)
            with guarded(request):
                return rule(request, *args), attempt

        result, attempt = self.commit(query)
        self.edit.warn(*attempt.warnings)
        return result


def _actor(tx: Transaction, name: str | None) -> Account:
    return _ANYONE if name is None else accounts.named(tx, name)


def _only_account(site: Site) -> str:
    with site.reading() as tx:
        names = [account.name for account in accounts.every(tx)]
    if not names:
        raise Refusal(
            'There is no account yet. Add one: "ipage account add NAME --role admin".'
        )
    if len(names) > 1:
        listed = ", ".join(names[:_ACCOUNTS_LISTED])
        more = ", ..." if len(names) > _ACCOUNTS_LISTED else "."
        raise click.UsageError(
            f"Missing option '--account'. Say which to act as: {listed}{more}",
            click.get_current_context(),
        )
    return names[0]


def pass_site(command: Callable[Concatenate[Site, P], None]) -> Callable[P, None]:
    """Give a command the site that ``--config`` names."""

    @wraps(command)
    def run(*args: P.args, **kwargs: P.kwargs) -> None:
        try:
            with Site(click.get_current_context().obj, current_edit()) as site:
                if account_omitted():
                    kwargs["account"] = _only_account(site)
                command(site, *args, **kwargs)
                show_warnings(site.edit)
        except DryRun as tried:
            show_dry_run(tried)
        except (config.ConfigError, StoreError) as error:
            raise Refusal(str(error)) from None
        except PermissionError as error:
            if error.filename is None:
                raise
            raise Refusal(f"{error.filename}: {error.strerror}") from None

    return run
