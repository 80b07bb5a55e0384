"""What whoever changes an account's rights might not expect to follow."""

from collections.abc import Iterator

from attrs import evolve

from ipage.core.directory import directory_only
from ipage.core.request import Request
from ipage.model.account import ALL_PERMISSIONS, Account, Permission, Role
from ipage.model.codes import label


def of_rights(old: Account, new: Account) -> Iterator[str]:
    name = f'"{new.name}"'
    if (
        old.role is Role.ADMIN
        and new.role is None
        and new.permissions != ALL_PERMISSIONS
    ):
        yield f"{name} now has no role, since an admin has every permission."
    lost = old.permissions & ~new.permissions
    if new.role not in (None, old.role) and lost and old.permissions != ALL_PERMISSIONS:
        yield f"With its new role, {name} loses {', '.join(map(label, lost))}."
    if (old.role, old.contact_id) != (new.role, new.contact_id):
        if new.role is Role.RESPONDER and new.contact_id is None:
            yield f"{name} has no pages to answer until it is tied to a contact."
        elif new.contact_id and not (new.own_contact or new.sees_everything):
            yield f"{name} will not see its contact's pages unless it is a responder."
    if _can_extend_directory(new) and not _can_extend_directory(old):
        yield f"{name} is kept to the directory, but may add any address to it."


def _can_extend_directory(account: Account) -> bool:
    may = Permission.SET_SYSTEM_OBJECTS in account.permissions
    return account.directory_only and may


def of_change(request: Request, old: Account, new: Account) -> Iterator[str]:
    yield from of_rights(old, new)
    if new.directory_only and not old.directory_only:
        # Counted, not named: they are private.
        found = directory_only.unusable(evolve(request, actor=new))
        counts = (
            f"{count} {cls.noun if count == 1 else cls.plural()}"
            for cls, count in found.items()
        )
        if found:
            yield (
                f'"{new.name}" has private objects with addresses that it can no '
                f"longer page: {', '.join(counts)}."
            )
