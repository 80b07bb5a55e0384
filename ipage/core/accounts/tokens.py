"""Tokens, which stand in for a password over HTTP and can be revoked one by one."""

import hashlib
import secrets

from ipage.core import audit
from ipage.model.account import Account, RevokedToken, Token
from ipage.model.audit import Author, Topic
from ipage.model.refusal import NotFound, Refusal, quote
from ipage.store import accounts
from ipage.store.transaction import Transaction

PREFIX = "ipage_"
MAX_NAME = 64


def digest(secret: str) -> str:
    """A secret of 256 random bits needs no slow hash."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def held_by(tx: Transaction, account: Account) -> list[Token]:
    return accounts.tokens_of(tx, account)


def create(tx: Transaction, account: Account, name: str, by: Author) -> str:
    """Return the secret, which is not kept."""
    if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME):
        raise Refusal(f"A token's name must be 1 to {MAX_NAME} printable characters.")
    if any(each.name == name for each in held_by(tx, account)):
        raise Refusal(f'"{account.name}" already has a token {quote(name)}.')
    secret = PREFIX + secrets.token_urlsafe(32)
    accounts.add_token(
        tx,
        Token(
            account_id=account.id, name=name, digest=digest(secret), created_at=by.at
        ),
    )
    audit.record(tx, by, Topic.TOKEN, f'Made token {quote(name)} for "{account.name}"')
    return secret


def revoke(tx: Transaction, account: Account, name: str, by: Author) -> None:
    if not accounts.revoke_token(tx, account, name):
        raise NotFound(f'"{account.name}" has no token {quote(name)}.')
    summary = f'Revoked token {quote(name)} of "{account.name}"'
    audit.record(tx, by, Topic.TOKEN, summary)


def look_up(
    tx: Transaction, secret: str
) -> tuple[Account, Token] | RevokedToken | None:
    key = digest(secret)
    return accounts.by_token(tx, key) or accounts.revoked_token(tx, key)


def note_use(tx: Transaction, by: Author, token: Token) -> None:
    accounts.note_token_use(tx, token, by.at, by.source)
