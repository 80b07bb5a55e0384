"""Who gets access back when a backup is restored, and keeping the audit log whole."""

from collections.abc import Iterator

from attrs import evolve

from ipage.core import audit
from ipage.core.accounts import feed_links
from ipage.core.change_wording import Wording, quoted
from ipage.model.account import Account
from ipage.model.audit import Author, Topic
from ipage.store import accounts, restoring
from ipage.store.transaction import Transaction

_UNKNOWN = (
    "There is no readable database to compare it with. Any token, account, password "
    "or right that was withdrawn after the backup works again"
)


def review(
    replaced: Transaction | None, backup: Transaction, file: str, by: Author
) -> list[str]:
    """Return what the backup undoes, and write that in the backup's own audit log."""
    if replaced is None:
        effects = [f"{_UNKNOWN}."]
    else:
        effects = [f"{effect}." for effect in _effects(replaced, backup)]
        restoring.carry_over(replaced, backup)
    audit.record(backup, by, Topic.SERVER, f"Restored the backup {quoted(file)}")
    for effect in effects:
        audit.record(backup, by, Topic.ACCOUNT, f"By the restore: {effect}")
    return effects


def _by_name(tx: Transaction) -> dict[str, Account]:
    return {account.name.casefold(): account for account in accounts.every(tx)}


def _effects(replaced: Transaction, backup: Transaction) -> Iterator[str]:
    before, after = _by_name(replaced), _by_name(backup)
    names = {
        **Wording.about(replaced, *before.values()).names,
        **Wording.about(backup, *after.values()).names,
    }
    wording = Wording(names)
    for key in sorted(before.keys() | after.keys()):
        old, new = before.get(key), after.get(key)
        if old and new:
            yield from _account_effects(wording, old, new)
        elif new:
            contents = wording.account_contents(new)
            yield f'The removed account "{new.name}" comes back, with {contents}'
        elif old:
            yield f'The account "{old.name}" is not in the backup, and is removed'
        yield from _token_effects(_tokens(replaced, old), _tokens(backup, new))
    yield from feed_links.restore_effects(replaced, backup)


def _account_effects(wording: Wording, old: Account, new: Account) -> Iterator[str]:
    if new.enabled and not old.enabled:
        yield f'The disabled account "{new.name}" is enabled again'
        old = evolve(old, enabled=True)
    if new.password_hash != old.password_hash:
        yield f'The old password of "{new.name}" comes back'
    if changes := list(wording.account_changes(old, new)):
        yield f'The account "{new.name}" is as it was: {"; ".join(changes)}'


def _tokens(tx: Transaction, account: Account | None) -> dict[str, str]:
    """Words for each, by its digest."""
    if account is None:
        return {}
    return {
        token.digest: f'{quoted(token.name)} of "{account.name}"'
        for token in accounts.tokens_of(tx, account)
    }


def _token_effects(before: dict[str, str], after: dict[str, str]) -> Iterator[str]:
    for digest, words in after.items():
        if digest not in before:
            yield f"The revoked token {words} works again"
    for digest, words in before.items():
        if digest not in after:
            yield f"The token {words} is not in the backup, and stops working"
