"""Accounts. Their names are matched whatever their case."""

from collections.abc import Collection

from attrs import evolve, fields_dict

from ipage.model.account import SITE, Account, PasswordChange, Permission, Role, Token
from ipage.store.table import Table, marks
from ipage.store.transaction import Transaction

_ACCOUNTS = Table(
    "accounts",
    Account,
    {"permissions": Permission, "enabled": bool, "role": Role, "directory_only": bool},
)
_TOKENS = Table("tokens", Token, {})
_PASSWORD_CHANGES = Table("password_changes", PasswordChange, {"succeeded": bool})
_EDITED = [
    name for name in fields_dict(Account) if name not in ("id", "login_generation")
]


def insert(tx: Transaction, account: Account) -> Account:
    [id] = _ACCOUNTS.insert(tx, [account], folded_name=account.name.casefold())
    return evolve(account, id=id)


def update(tx: Transaction, account: Account) -> None:
    _ACCOUNTS.update(tx, [account], *_EDITED)


def next_login_generation(tx: Transaction, account: Account) -> None:
    sql = "UPDATE accounts SET login_generation = login_generation + 1 WHERE id = ?"
    tx.run(sql, account.id)


def delete(tx: Transaction, account: Account) -> None:
    tx.run("DELETE FROM accounts WHERE id = ?", account.id)


def by_id(tx: Transaction, id: int) -> Account | None:
    return _ACCOUNTS.first(tx, "WHERE id = ?", id)


def by_ids(tx: Transaction, ids: Collection[int]) -> dict[int, Account]:
    found = _ACCOUNTS.select(tx, f"WHERE id IN ({marks(ids)})", *ids)
    return {account.id: account for account in found}


def by_name(tx: Transaction, name: str) -> Account | None:
    return _ACCOUNTS.first(tx, "WHERE folded_name = ?", name.casefold())


def every(tx: Transaction) -> list[Account]:
    return _ACCOUNTS.select(tx, "WHERE id != ? ORDER BY folded_name", SITE.id)


def tied_to(tx: Transaction, contact_id: int) -> list[Account]:
    return _ACCOUNTS.select(tx, "WHERE contact_id = ? ORDER BY folded_name", contact_id)


def log_password_change(tx: Transaction, change: PasswordChange) -> None:
    _PASSWORD_CHANGES.insert(tx, [change])


def password_changes(tx: Transaction) -> list[PasswordChange]:
    return _PASSWORD_CHANGES.select(tx, "ORDER BY id")


def add_token(tx: Transaction, token: Token) -> None:
    _TOKENS.insert(tx, [token])


def tokens_of(tx: Transaction, account: Account) -> list[Token]:
    return _TOKENS.select(tx, "WHERE account_id = ? ORDER BY id", account.id)


def delete_token(tx: Transaction, account: Account, name: str) -> bool:
    sql = "DELETE FROM tokens WHERE account_id = ? AND name = ?"
    return bool(tx.run(sql, account.id, name))


def by_token(tx: Transaction, digest: str) -> Account | None:
    clauses = "WHERE id = (SELECT account_id FROM tokens WHERE digest = ?)"
    return _ACCOUNTS.first(tx, clauses, digest)
