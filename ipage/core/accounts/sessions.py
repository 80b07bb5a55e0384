"""Logins to the console. They are in the database, so any node knows them all."""

import secrets
from typing import NamedTuple

from ipage.core import audit
from ipage.core.accounts.tokens import digest
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.refusal import LoginRefused
from ipage.store import accounts, sessions
from ipage.store.transaction import Transaction

IDLE_SECONDS = 16 * 3600
LONGEST_SECONDS = 30 * 86400
# A page asks for news every second or two, which must not be a write each time.
RENEW_SECONDS = 600
MAX_EACH = 100


class Holder(NamedTuple):
    """@ivar stale: Whether it is time to `renew` the session."""

    account: Account
    stale: bool


def start(request: Request, proven: Account) -> str:
    """
    Return the secret, which is not kept.

    @param proven: The actor, as it was when its password was checked.
    """
    tx, actor = request.tx, request.actor
    if proven.password_hash != actor.password_hash:
        raise LoginRefused("The password has just been changed.")
    secret = secrets.token_urlsafe(32)
    sessions.keep_latest(tx, actor, MAX_EACH - 1)
    sessions.add(tx, digest(secret), actor, request.now)
    audit.login(tx, request.author, "Logged in")
    return secret


def holder(tx: Transaction, secret: str, now: float) -> Holder | None:
    session = sessions.get(tx, digest(secret))
    if session is None or now - session.started_at > LONGEST_SECONDS:
        return None
    account, idle = accounts.by_id(tx, session.account_id), now - session.used_at
    if account is None or not account.enabled or idle > IDLE_SECONDS:
        return None
    return Holder(account, idle > RENEW_SECONDS)


def renew(request: Request, secret: str) -> None:
    sessions.touch(request.tx, digest(secret), request.now)


def end(request: Request, secret: str) -> None:
    sessions.delete(request.tx, digest(secret))
    audit.login(request.tx, request.author, "Logged out")


def forget_idle(tx: Transaction, now: float) -> None:
    sessions.forget_unused(tx, now - IDLE_SECONDS)
