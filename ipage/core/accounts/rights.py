"""Giving an account a role, and comparing what two accounts may do."""

from attrs import evolve

from ipage.model.account import ALL_PERMISSIONS, Account, Permission, Role
from ipage.model.codes import label


def with_role(account: Account, role: Role | None) -> Account:
    """A new role brings its own permissions, so that none is left from the old one."""
    if role is None or role is account.role:
        return evolve(account, role=role)
    return evolve(account, role=role, permissions=role.permissions)


def with_permissions(account: Account, permissions: Permission) -> Account:
    """To be an admin is to have them all, so one that loses any has no role."""
    demoted = account.role is Role.ADMIN and permissions != ALL_PERMISSIONS
    role = None if demoted else account.role
    return evolve(account, permissions=permissions, role=role)


def beyond(account: Account, other: Account) -> list[str]:
    """What `account` may do and `other` may not, in words."""
    found = list(map(label, account.permissions & ~other.permissions))
    if not other.answers_for_others:
        if account.role is Role.OPERATOR:
            found.append("an operator's rights")
        elif account.own_contact not in (None, other.own_contact):
            found.append("the pages and cover of that contact")
    if other.directory_only and not account.directory_only:
        found.append("paging outside the directory")
    return found
