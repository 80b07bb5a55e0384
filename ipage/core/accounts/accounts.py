"""Making, changing and finding accounts."""

import re

from attrs import evolve

from ipage.core import audit
from ipage.core.accounts import feed_links
from ipage.core.change_wording import Wording
from ipage.model.account import (
    SITE,
    Account,
    LoggedIn,
    PasswordChange,
    Permission,
)
from ipage.model.audit import Author, Topic
from ipage.model.directory import Entry
from ipage.model.refusal import AccountDisabled, LoginEnded, Refusal, quote
from ipage.store import accounts, objects, ownership, recent, sessions
from ipage.store.transaction import Transaction

# No spaces or colons: SNPP's LOGI and HTTP's Basic scheme could not carry them.
_NAME = re.compile(r"\w[\w.@+-]{0,63}")


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise Refusal(
            f"{quote(name)} cannot name an account: "
            "use 1 to 64 letters, digits and . _ @ + -"
        )


def check_new_name(tx: Transaction, name: str) -> None:
    check_name(name)
    if taken := accounts.by_name(tx, name):
        raise Refusal(f'There is already an account "{taken.name}".')


def create(
    tx: Transaction,
    name: str,
    password_hash: str,
    permissions: Permission,
    by: Author | None = None,
) -> Account:
    account = Account(name=name, password_hash=password_hash, permissions=permissions)
    return add(tx, account, by)


def add(tx: Transaction, account: Account, by: Author | None) -> Account:
    check_new_name(tx, account.name)
    if by is not None:
        contents = Wording.about(tx, account).account_contents(account)
        summary = f'Added account "{account.name}" with {contents}'
        audit.record(tx, by, Topic.ACCOUNT, summary)
    return accounts.insert(tx, account)


def change(tx: Transaction, old: Account, new: Account, by: Author) -> None:
    """Disabling it ends its logins, for good."""
    accounts.update(tx, new)
    if new.rate_limit != old.rate_limit:
        recent.set_bookings(tx, new, {})
    if not new.enabled:
        _end_logins(tx, new)
    if deeds := list(Wording.about(tx, old, new).account_changes(old, new)):
        summary = f'Changed account "{new.name}": {"; ".join(deeds)}'
        audit.record(tx, by, Topic.ACCOUNT, summary)
    feed_links.end_unless_allowed(tx, new, by)


def _end_logins(tx: Transaction, account: Account) -> None:
    sessions.keep_latest(tx, account, 0)
    accounts.next_login_generation(tx, account)


def named(tx: Transaction, name: str) -> Account:
    if account := accounts.by_name(tx, name):
        return account
    raise Refusal(f"There is no account {quote(name)}.")


def owner_named(tx: Transaction, name: str) -> Account:
    """For the name on an object or a message, which may be the site's."""
    return SITE if name == SITE.name else named(tx, name)


def running(tx: Transaction, entry: Entry) -> Account:
    """
    Whom a schedule or a report runs as.

    A shared one is the site's, and no change to its maker's account limits it. Its
    messages have its maker's name for as long as that account is enabled.
    """
    owner = owner_named(tx, entry.owner)
    if not entry.system:
        return owner
    return evolve(SITE, id=owner.id, name=owner.name) if owner.enabled else SITE


def exists(tx: Transaction, name: str) -> bool:
    return accounts.by_name(tx, name) is not None


def every(tx: Transaction) -> list[Account]:
    return accounts.every(tx)


def current(tx: Transaction, account: Account) -> Account:
    """An account as it is now: it may have been changed since it logged in."""
    now = accounts.by_id(tx, account.id)
    if isinstance(account, LoggedIn) and (cause := why_ended(account, now)):
        raise LoginEnded(cause)
    return check_enabled(now, account.name)


def why_ended(login: LoggedIn, now: Account | None) -> str | None:
    """None while the login holds."""
    try:
        now = check_enabled(now, login.name)
    except AccountDisabled as error:
        return str(error)
    if now.login_generation == login.login_generation:
        return None
    if now.password_hash != login.password_hash:
        return f'The password of "{login.name}" has been changed. Log in again.'
    return f'The account "{login.name}" was disabled for a time. Log in again.'


def as_now(tx: Transaction, account: Account) -> Account:
    """For what was accepted: it goes on, whatever has become of its account."""
    return accounts.by_id(tx, account.id) or account


def check_enabled(account: Account | None, name: str) -> Account:
    if account is None:
        raise AccountDisabled(f'The account "{name}" does not exist.')
    if not account.enabled:
        raise AccountDisabled(f'The account "{name}" is disabled.')
    return account


def set_password(
    tx: Transaction, account: Account, password_hash: str, by: Author
) -> None:
    """It ends the account's logins."""
    accounts.update(tx, evolve(account, password_hash=password_hash))
    _end_logins(tx, account)
    change = PasswordChange(by.at, account.name, by.source, True)
    accounts.log_password_change(tx, change)
    audit.record(tx, by, Topic.PASSWORD, f'Changed the password of "{account.name}"')


def note_failed_change(tx: Transaction, by: Author, cause: str) -> None:
    """An account has tried to change its own password."""
    failure = PasswordChange(by.at, by.account, by.source, False, cause)
    accounts.log_password_change(tx, failure)
    audit.tally(tx, by, Topic.PASSWORD, f"Failed to change its password: {cause}")


def password_log(tx: Transaction) -> list[PasswordChange]:
    return accounts.password_changes(tx)


def remove(
    tx: Transaction, account: Account, by: Author | None = None, *, with_objects: bool
) -> bool:
    """
    Its shared objects go to the site. Return whether it is gone: one with many objects
    is disabled and loses a slice of them, so call this again, in another write.
    """
    if not with_objects and (count := objects.count_owned(tx, account, system=False)):
        how = "Tick the box" if by and by.account else "Give --with-objects"
        raise Refusal(
            f'"{account.name}" owns contacts or other objects ({count}). '
            f"{how} to remove them too."
        )
    tx.watcher.removing_account(account)
    if by is not None:
        feed_links.end_unless_allowed(tx, evolve(account, enabled=False), by)
    if ownership.hand_over_some(tx, account) or objects.delete_some_owned(tx, account):
        if account.enabled:
            accounts.update(tx, evolve(account, enabled=False))
            _end_logins(tx, account)
            if by is not None:
                summary = f'Disabled "{account.name}" to remove it'
                audit.record(tx, by, Topic.ACCOUNT, summary)
        return False
    accounts.delete(tx, account)
    if by is not None:
        contents = Wording.about(tx, account).account_contents(account)
        summary = f'Removed account "{account.name}" with {contents}'
        audit.record(tx, by, Topic.ACCOUNT, summary)
    return True
