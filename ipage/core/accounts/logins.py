"""Checking passwords without stalling the server, or letting guessers stall senders."""

import hmac
import ipaddress
import secrets
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, TypeVar

from attrs import define, field
from twisted.application.service import Service
from twisted.internet.defer import DeferredLock
from twisted.internet.threads import deferToThreadPool
from twisted.logger import Logger
from twisted.python.threadpool import ThreadPool

from ipage.core import audit
from ipage.core.accounts import passwords, tokens
from ipage.core.accounts.accounts import (
    as_now,
    check_enabled,
    current,
    note_failed_change,
    set_password,
)
from ipage.model.account import Account, RevokedToken, Token
from ipage.model.audit import Author
from ipage.model.refusal import LoginRefused, Refusal, Throttled, quote, storable
from ipage.store import accounts
from ipage.store.database import Database
from ipage.store.transaction import StoreError, Transaction
from ipage.timing import monotonic, sleep

K = TypeVar("K")
V = TypeVar("V")

FREE_FAILURES = 3
LONGEST_PENALTY = 2.0
FORGIVEN_AFTER = 600.0
MAX_WAITING = 10
REMEMBERED = 10_000
# Logins from one address with less than this between them are taken for a program's.
PROGRAM_GAP = 300.0
# How stale a token's last use may be, and the least time between notes of a bad one.
TOKEN_USE_SECONDS = 60.0

_LOGGED_IN = "Logged in"
_BAD_TOKEN = "The token is unknown, or has been revoked."


@define
class _Source:
    turn: DeferredLock = field(factory=DeferredLock)
    failures: int = 0
    failed_at: float = 0.0

    @property
    def swamped(self) -> bool:
        return self.failures > FREE_FAILURES and len(self.turn.waiting) >= MAX_WAITING


class Logins(Service):
    """
    Each source address has its passwords checked one at a time, and each failure
    holds up that address's next check for longer. Accounts are never locked.

    A name and password that have worked from an address are recognised from then
    on without a hash and without queueing, whoever else shares that address.
    """

    name = "logins"
    _log = Logger()

    def __init__(
        self,
        reactor: Any,
        database: Database,
        make_pool: Callable[[int, int, str], ThreadPool] = ThreadPool,
    ) -> None:
        self._reactor = reactor
        self._database = database
        self._hashers = make_pool(0, 2, "ipage-hasher")
        self._key = secrets.token_bytes(32)
        self._sources: OrderedDict[str, _Source] = OrderedDict()
        self._proven: OrderedDict[tuple[str, bytes], None] = OrderedDict()
        self._noted: OrderedDict[tuple[object, ...], float] = OrderedDict()
        self._logged_in: OrderedDict[tuple[object, ...], float] = OrderedDict()

    def startService(self) -> None:
        Service.startService(self)
        self._hashers.start()

    def stopService(self) -> None:
        Service.stopService(self)
        self._hashers.stop()

    async def log_in(self, name: str, password: str, client: str) -> Account:
        """
        @raise LoginRefused: For a wrong name and a wrong password alike.
        @raise AccountDisabled: Only to someone who knows the password.
        """
        account = await self.check(name, password, client)
        key, now = _login_key(account, client), monotonic(self._reactor).seconds()
        if now - self._logged_in.get(key, now) >= PROGRAM_GAP:
            self._noted.pop(key, None)
        _remember(self._logged_in, key, now)
        return self._admit(account, client)

    async def check(self, name: str, password: str, client: str) -> Account:
        """Like `log_in`, but only a failure goes in the audit log."""
        account = await self._database.look_up(accounts.by_name, storable(name))
        stored = account.password_hash if account else None
        # It covers the stored hash, so changing the password ends it.
        proof = hmac.digest(self._key, f"{stored}\0{password}".encode(), "sha256")
        key = (_source_of(client), proof)
        if key not in self._proven:
            await self._prove(key, account, password)
        _remember(self._proven, key, None)
        return self._check_enabled(account, name, client)

    def _check_enabled(
        self, account: Account | None, name: str, client: str
    ) -> Account:
        if (
            account
            and not account.enabled
            and self._due(_login_key(account, client, "disabled"))
        ):
            self._note(audit.failed_login, account, client, "The account is disabled")
        return check_enabled(account, name)

    async def hash(self, password: str) -> str:
        """@raise Refusal: If it cannot be a password."""
        return await deferToThreadPool(
            self._reactor, self._hashers, passwords.hash_password, password
        )

    def _admit(self, account: Account, client: str, how: str = _LOGGED_IN) -> Account:
        """A client that logs in for every page gets an entry once an hour."""
        if self._due(_login_key(account, client, how)):
            self._note(audit.login, account, client, how)
        return account

    def _due(self, key: tuple[object, ...], seconds: float = audit.HOUR) -> bool:
        """True at most once in so many seconds, so that few requests cost a write."""
        now = monotonic(self._reactor).seconds()
        if now < self._noted.get(key, 0):
            return False
        _remember(self._noted, key, now + seconds)
        return True

    def _note(
        self,
        write: Callable[..., None],
        account: Account | None,
        client: str,
        *details: object,
    ) -> None:
        """Nobody waits for the audit log, and the database logs its own trouble."""
        if self.running:
            written = self._database.write(
                write, self._author(account, client), *details
            )
            written.addErrback(lambda failure: failure.trap(StoreError))

    def _author(self, account: Account | None, client: str) -> Author:
        # Never a name that is no account's: people type passwords into that field.
        name = account.name if account else ""
        return Author(name, client or "a local socket", self._reactor.seconds())

    async def by_token(self, secret: str, client: str) -> Account:
        """A token cannot be guessed, so nothing is throttled."""
        match await self._database.look_up(tokens.look_up, secret):
            case account, token:
                return self._admit_token(account, token, client)
            case RevokedToken() as revoked:
                self._note_revoked(revoked, client)
            case _ if self._due(
                ("unknown token", _source_of(client)), TOKEN_USE_SECONDS
            ):
                self._note(audit.failed_login, None, client, "Unknown token")
        raise LoginRefused(_BAD_TOKEN)

    async def by_password_or_token(
        self, name: str, secret: str, client: str
    ) -> Account:
        """For programs that can only give a name and a password."""
        if secret.startswith(tokens.PREFIX):
            match await self._database.look_up(tokens.look_up, secret):
                case account, token if account.name.casefold() == name.casefold():
                    return self._admit_token(account, token, client)
                case RevokedToken() as revoked:
                    self._note_revoked(revoked, client)
                    raise LoginRefused(_BAD_TOKEN)
        return self._admit(await self.check(name, secret, client), client)

    def _admit_token(self, account: Account, token: Token, client: str) -> Account:
        self._check_enabled(account, account.name, client)
        if self._due(("token", token.id), TOKEN_USE_SECONDS):
            self._note(tokens.note_use, account, client, token)
        return self._admit(
            account,
            client,
            f"Logged in with a token: {quote(token.name, tokens.MAX_NAME)}",
        )

    def _note_revoked(self, token: RevokedToken, client: str) -> None:
        if self._due((token.digest, _source_of(client)), TOKEN_USE_SECONDS):
            self._note(
                audit.revoked_token, Account(name=token.account), client, token.name
            )

    async def vouched_for(self, name: str) -> Account:
        """The account that a listener's settings give to clients with no password."""
        return check_enabled(
            await self._database.look_up(accounts.by_name, storable(name)), name
        )

    async def change_password(
        self, account: Account, old: str, new: str, confirmed: str, client: str
    ) -> Account:
        """
        Change a password, or raise `Refusal`. Either way it is logged.

        @return: The account afterwards, for the asker's connection to stay logged in.
        """
        try:
            await self.check(account.name, old, client)
            if new != confirmed:
                raise Refusal("The new password and its confirmation differ.")
            password_hash = await self.hash(new)
        except Refusal as error:
            by = self._author(account, client)
            await self._database.write(note_failed_change, by, str(error))
            raise
        by = self._author(account, client)

        def change(tx: Transaction) -> Account:
            set_password(tx, current(tx, account), password_hash, by)
            return as_now(tx, account)

        return await self._database.write(change)

    async def _prove(
        self, key: tuple[str, bytes], account: Account | None, password: str
    ) -> None:
        address, stored = key[0], account.password_hash if account else None
        source = self._sources.get(address) or _Source()
        _remember(self._sources, address, source)
        if monotonic(self._reactor).seconds() - source.failed_at > FORGIVEN_AFTER:
            source.failures = 0
        self._refuse_if_swamped(source)
        await source.turn.acquire()
        try:
            if key in self._proven:
                return
            self._refuse_if_swamped(source)
            if await deferToThreadPool(
                self._reactor, self._hashers, passwords.verify, stored, password
            ):
                self._proven[key] = None
                return
            cause = "Wrong password" if account else "No such account"
            self._note(audit.failed_login, account, address, cause)
            if account:
                # If a guess then works, the log must show it.
                self._noted.pop(_login_key(account, address), None)
            await self._penalise(address, source)
            raise LoginRefused("Incorrect user name and/or password.")
        finally:
            # Not from this frame, or a long queue would unwind on one stack.
            self._reactor.callLater(0, source.turn.release)

    def _refuse_if_swamped(self, source: _Source) -> None:
        if source.swamped:
            raise Throttled("Too many failed logins from your address. Try later.")

    async def _penalise(self, address: str, source: _Source) -> None:
        source.failures += 1
        source.failed_at = monotonic(self._reactor).seconds()
        # Not the name: people type passwords into that field.
        self._log.warn("Failed login from {address}", address=address)
        excess = source.failures - FREE_FAILURES
        if excess > 0:
            await sleep(self._reactor, min(excess * 0.25, LONGEST_PENALTY))


def _login_key(
    account: Account, client: str, how: str = _LOGGED_IN
) -> tuple[object, ...]:
    """A new password, or being disabled for a time, makes a login news again."""
    return account.id, account.login_generation, _source_of(client), how


def _source_of(client: str) -> str:
    """One IPv6 host commands a whole /64."""
    if ":" not in client or client.endswith("/64"):
        return client
    return str(ipaddress.ip_network((client.partition("%")[0], 64), strict=False))


def _remember(recent: OrderedDict[K, V], key: K, value: V) -> None:
    recent[key] = value
    recent.move_to_end(key)
    while len(recent) > REMEMBERED:
        recent.popitem(last=False)
