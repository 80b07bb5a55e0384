"""Whom the site's own work runs as."""

from attrs import evolve

from ipage.model.account import SITE, Account
from ipage.store import accounts
from ipage.store.transaction import Transaction


def in_place_of(tx: Transaction, maker_id: int) -> Account:
    """
    For what an account has made and the site owns. None of that account's limits
    applies, and its private names can be paged for as long as it exists.
    """
    maker = accounts.by_id(tx, maker_id)
    return evolve(SITE, id=maker_id, name=maker.name if maker else SITE.name)
