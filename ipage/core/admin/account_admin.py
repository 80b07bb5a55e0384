"""
What one account may do to others, and see of what they have done.

Commands are not held to these rules: they are the way back in.
"""

from typing import Any

from attrs import evolve

from ipage.core.accounts import accounts, rights, tokens
from ipage.core.admin import account_warnings
from ipage.core.directory.entries import check_limits
from ipage.core.request import Request
from ipage.model.account import Account, Permission, Token
from ipage.model.refusal import Conflict, Forbidden, NotFound, Refusal
from ipage.store import accounts as stored

MAX_RATE_LIMIT = 10**9


def every(request: Request) -> list[Account]:
    request.require(Permission.SET_ACCOUNTS)
    return accounts.every(request.tx)


def get(request: Request, id: int) -> Account:
    request.require(Permission.SET_ACCOUNTS)
    if account := stored.by_id(request.tx, id):
        return account
    raise NotFound(f"There is no account with id {id}.")


def outranks(account: Account, actor: Account) -> bool:
    return bool(rights.beyond(account, actor))


def _managed(request: Request, id: int) -> Account:
    """Setting its password would be a way to the rights that it has."""
    account = get(request, id)
    if outranks(account, request.actor):
        raise Forbidden(
            f'"{account.name}" has permissions that you lack, so you cannot change it.'
        )
    return account


def _check(request: Request, account: Account) -> None:
    check_limits(account)
    if account.rate_limit is not None and not 0 < account.rate_limit <= MAX_RATE_LIMIT:
        raise Refusal(f"A rate limit must be 1 to {MAX_RATE_LIMIT} a minute.")
    if lacking := rights.beyond(account, request.actor):
        raise Forbidden(f"You cannot grant what you lack: {', '.join(lacking)}.")


def _check_recoverable(request: Request, account: Account) -> None:
    """Someone must be left who can give back what the actor takes from itself."""
    if account.id == request.actor.id and not any(
        other.id != account.id
        and other.enabled
        and Permission.SET_ACCOUNTS in other.permissions
        and not outranks(account, other)
        for other in accounts.every(request.tx)
    ):
        raise Conflict(
            "No other account could give you these permissions back. "
            "Make another administrator first."
        )


def add(
    request: Request,
    /,
    name: str,
    password_hash: str,
    permissions: Permission,
    **details: Any,
) -> Account:
    request.require(Permission.SET_ACCOUNTS)
    account = Account(name=name, password_hash=password_hash, **details)
    account = rights.with_permissions(account, permissions)
    _check(request, account)
    for warning in account_warnings.of_rights(Account(name=account.name), account):
        request.warn(warning)
    return accounts.add(request.tx, account, request.author)


def change(request: Request, /, id: int, **changes: Any) -> None:
    """Change its details, its rate limit, its rights or whether it is enabled."""
    old = _managed(request, id)
    new = evolve(old, **changes)
    new = rights.with_permissions(new, new.permissions)
    _check(request, new)
    if outranks(old, new) or not new.enabled:
        _check_recoverable(request, old)
    accounts.change(request.tx, old, new, request.author)
    for warning in account_warnings.of_change(request, old, new):
        request.warn(warning)


def set_password(request: Request, id: int, password_hash: str) -> None:
    account = _managed(request, id)
    if account.id == request.actor.id:
        raise Refusal("To change your own password, give the old one in Settings.")
    accounts.set_password(request.tx, account, password_hash, request.author)


def remove(request: Request, id: int, *, with_objects: bool) -> bool:
    """See `accounts.remove`."""
    account = _managed(request, id)
    _check_recoverable(request, account)
    return accounts.remove(
        request.tx, account, request.author, with_objects=with_objects
    )


def tokens_of(request: Request, id: int) -> list[Token]:
    return tokens.held_by(request.tx, get(request, id))


def add_token(request: Request, id: int, name: str) -> str:
    return tokens.create(request.tx, _managed(request, id), name, request.author)


def revoke_token(request: Request, id: int, name: str, token_id: int | None) -> None:
    """@param token_id: It names the token if given, since a name can be used again."""
    account = _managed(request, id)
    if token_id is not None:
        names = {token.id: token.name for token in tokens.held_by(request.tx, account)}
        if token_id not in names:
            raise Conflict(
                "That token has been revoked already, so nothing was done. "
                "Reload the page to see any newer one."
            )
        name = names[token_id]
    tokens.revoke(request.tx, account, name, request.author)
