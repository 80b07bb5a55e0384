"""Accounts. Their names are matched whatever their case."""

from collections.abc import Collection

from attrs import astuple, evolve, fields_dict

from ipage.model.account import (
    SITE,
    Account,
    PasswordChange,
    Permission,
    RevokedToken,
    Role,
    Token,
)
from ipage.store.table import Table, marks
from ipage.store.transaction import Transaction

_ACCOUNTS = Table(
    "accounts",
    Account,
    {"permissions": Permission, "enabled": bool, "role": Role, "directory_only": bool},
)
_TOKENS = Table("tokens", Token, {})
_REVOKED = Table("revoked_tokens", RevokedToken, {})
_PASSWORD_CHANGES = Table("password_changes", PasswordChange, {"succeeded": bool})
_EDITED = [
    name for name in fields_dict(Account) if name not in ("id", "login_generation")
]


def insert(tx: Transaction, account: Account) -> Account:
    [id] = _ACCOUNTS.insert(tx, [account], folded_name=account.name.casefold())
    return evolve(account, id=id)


def update(tx: Transaction, account: Account) -> None:
    tx.watcher.changing_account(account)
    _ACCOUNTS.update(tx, [account], *_EDITED)


def next_login_generation(tx: Transaction, account: Account) -> None:
    sql = "UPDATE accounts SET login_generation = login_generation + 1 WHERE id = ?"
    tx.run(sql, account.id)


def delete(tx: Transaction, account: Account) -> None:
    _note_revoked(tx, [_as_revoked(account, token) for token in tokens_of(tx, account)])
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


def revoke_token(tx: Transaction, account: Account, name: str) -> bool:
    token = _TOKENS.first(tx, "WHERE account_id = ? AND name = ?", account.id, name)
    if token:
        tx.run("DELETE FROM tokens WHERE id = ?", token.id)
        _note_revoked(tx, [_as_revoked(account, token)])
    return token is not None


def _as_revoked(account: Account, token: Token) -> RevokedToken:
    return RevokedToken(token.digest, account.name, token.name)


def _note_revoked(tx: Transaction, tokens: list[RevokedToken]) -> None:
    sql = "INSERT INTO revoked_tokens VALUES (?, ?, ?) ON CONFLICT DO NOTHING"
    tx.run_many(sql, map(astuple, tokens))


def carry_over_revoked_tokens(source: Transaction, target: Transaction) -> None:
    """One that the target has among its tokens works, whatever this table says."""
    _note_revoked(target, _REVOKED.select(source, ""))


def by_token(tx: Transaction, digest: str) -> tuple[Account, Token] | None:
    """In one query, since every request over HTTP may ask."""
    sql = f"""
        SELECT * FROM (SELECT {_ACCOUNTS.columns} FROM accounts) a
        JOIN (SELECT {_TOKENS.columns} FROM tokens) t ON t.account_id = a.id
        WHERE t.digest = ?
    """
    width = len(fields_dict(Account))
    for row in tx.rows(sql, digest):
        return _ACCOUNTS.load([row[:width]])[0], _TOKENS.load([row[width:]])[0]
    return None


def revoked_token(tx: Transaction, digest: str) -> RevokedToken | None:
    return _REVOKED.first(tx, "WHERE digest = ?", digest)


def note_token_use(tx: Transaction, token: Token, at: float, client: str) -> None:
    tx.set_all("tokens", [token.id], last_used_at=at, last_used_from=client)
