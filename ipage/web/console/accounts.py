"""Admin: accounts with their tokens, type names, and the audit log."""

from functools import partial, reduce
from operator import or_

from ipage.core.accounts import passwords, rights, ties
from ipage.core.admin import account_admin, audit_log
from ipage.core.directory import preferences, recipients
from ipage.core.request import Request, require
from ipage.model.account import DEFAULT_PERMISSIONS, Account, Permission, Role
from ipage.model.audit import Topic
from ipage.model.directory import TypeName
from ipage.model.refusal import Refusal
from ipage.web.console import versions, wording
from ipage.web.console.fields import Form
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

ROWS = 50

screens = Screens()


@screens.get("/accounts")
async def accounts(visit: Visit) -> Answer:
    wanted, role = visit.form.search.casefold(), visit.form.text("role")

    def gather(request: Request) -> Values:
        found = [
            each
            for each in account_admin.every(request)
            if wanted in f"{each.name} {each.display_name} {each.role or ''}".casefold()
            and role in ("", each.role or "none")
        ]
        skip = visit.form.number("skip", "place") or 0
        shown = found[skip : skip + ROWS]
        return {
            "accounts": shown,
            "roles": list(Role),
            "contacts": {a.id: ties.contact_name(request.tx, a) for a in shown},
            "total": len(found),
            "skip": skip,
            "step": ROWS,
        }

    return await visit.show("accounts.html", gather)


def _blank(request: Request) -> Account:
    """What the form for a new account starts from: nothing that the actor lacks."""
    return Account(
        name="",
        permissions=DEFAULT_PERMISSIONS & request.actor.permissions,
        directory_only=request.actor.directory_only,
    )


def _editing(request: Request, id: int, secret: str = "") -> Values:
    request.require(Permission.SET_ACCOUNTS)
    account = account_admin.get(request, id) if id else _blank(request)
    explained = {each for group in wording.PERMISSIONS.values() for each in group}
    return {
        "account": account,
        "contact": ties.shared_contact(request.tx, account.contact_id),
        "name_of": partial(recipients.name_of, request),
        "roles": list(Role),
        "version": versions.of(account),
        "editable": not id or not account_admin.outranks(account, request.actor),
        "tokens": account_admin.tokens_of(request, id) if id else [],
        "secret": secret,
        "groups": wording.PERMISSIONS,
        "idle": [each for each in Permission if each not in explained],
    }


@screens.get("/accounts/new")
@screens.get("/accounts/<int:id>")
async def account(visit: Visit, id: int = 0) -> Answer:
    return await visit.show("account.html", lambda request: _editing(request, id))


def _details(form: Form) -> Values:
    return {
        **{name: form.text(name) for name in preferences.DETAILS},
        "rate_limit": form.number("rate_limit", "rate limit"),
    }


def _rights(request: Request, form: Form, old: Account) -> Values:
    ticked = reduce(or_, form.choices("permissions", Permission), Permission(0))
    # A form from before there were roles says nothing of the rest.
    if "role" not in form.values:
        return {"permissions": ticked}
    new = rights.with_role(old, form.choice("role", Role))
    permissions = new.permissions
    if new.role is not Role.ADMIN or old.role is Role.ADMIN:
        # Only the boxes that were changed count against what a new role brings.
        granted, revoked = ticked & ~old.permissions, old.permissions & ~ticked
        permissions = permissions & request.actor.permissions & ~revoked | granted
    return {
        "role": new.role,
        "permissions": permissions,
        "contact_id": ties.id_of(request.tx, form.text("contact")),
        "directory_only": form.flag("directory_only"),
    }


def _warn_if_weak(request: Request, form: Form, account: Account) -> None:
    if warning := passwords.weakness(form.exact("password"), account.name):
        request.warn(warning)


async def _password_hash(visit: Visit) -> str:
    # Asked before the rule asks, so that not just anyone can keep the hashers busy.
    require(visit.account, Permission.SET_ACCOUNTS)
    password = visit.form.exact("password")
    if password != visit.form.exact("again"):
        raise Refusal("The password and its confirmation differ.")
    return await visit.switchboard.logins.hash(password)


@screens.post("/accounts/new")
async def add(visit: Visit) -> Answer:
    form, password_hash = visit.form, await _password_hash(visit)

    def rule(request: Request) -> Account:
        given = _rights(request, form, _blank(request)) | _details(form)
        added = account_admin.add(request, form.text("name"), password_hash, **given)
        _warn_if_weak(request, form, added)
        return added

    return visit.done("/accounts", f"Added {(await visit.write(rule)).name}.")


@screens.post("/accounts/<int:id>")
async def change(visit: Visit, id: int) -> Answer:
    form = visit.form
    has_password = form.exact("password") or form.exact("again")
    password_hash = await _password_hash(visit) if has_password else None
    if form.flag("set_password") and not has_password:
        raise Refusal("Type the new password twice. Nothing was saved.")

    def rule(request: Request) -> None:
        old = account_admin.get(request, id)
        versions.check(form, old)
        given = _rights(request, form, old) | _details(form)
        account_admin.change(request, id, enabled=form.flag("enabled"), **given)
        if password_hash:
            account_admin.set_password(request, id, password_hash)
            _warn_if_weak(request, form, old)

    await visit.write(rule)
    notice = "Saved the account."
    if password_hash:
        notice += " Set the password, and ended its logins."
    return visit.done("/" if id == visit.account.id else "/accounts", notice)


@screens.post("/accounts/<int:id>/password")
async def set_password(visit: Visit, id: int) -> Answer:
    password_hash = await _password_hash(visit)

    def rule(request: Request) -> None:
        account_admin.set_password(request, id, password_hash)
        _warn_if_weak(request, visit.form, account_admin.get(request, id))

    await visit.write(rule)
    return visit.done(f"/accounts/{id}", "Set the password, and ended its logins.")


@screens.post("/accounts/<int:id>/delete")
async def remove(visit: Visit, id: int) -> Answer:
    with_objects = visit.form.flag("with_objects")
    while not await visit.write(account_admin.remove, id, with_objects=with_objects):
        pass
    return visit.done("/accounts", "Deleted the account. Its history stays.")


@screens.post("/accounts/<int:id>/tokens")
async def add_token(visit: Visit, id: int) -> Answer:
    secret = await visit.write(account_admin.add_token, id, visit.form.text("token"))
    return await visit.show(
        "account.html", lambda request: _editing(request, id, secret)
    )


@screens.post("/accounts/<int:id>/tokens/revoke")
async def revoke_token(visit: Visit, id: int) -> Answer:
    name, token_id = visit.form.exact("token"), visit.form.id("token_id")
    await visit.write(account_admin.revoke_token, id, name, token_id)
    return visit.done(f"/accounts/{id}", "Revoked the token.")


@screens.get("/type-names")
async def type_names(visit: Visit) -> Answer:
    def gather(request: Request) -> Values:
        request.require(Permission.SET_SERVER)
        names = preferences.type_names(request.tx)
        return {"renamable": names, "version": versions.of(*names.values())}

    return await visit.show("type_names.html", gather)


@screens.post("/type-names")
async def rename_types(visit: Visit) -> Answer:
    form = visit.form

    def rule(request: Request) -> None:
        versions.check(form, *preferences.type_names(request.tx).values())
        names = {
            noun: TypeName(form.text(noun), form.text(f"{noun}_plural"))
            for noun in preferences.type_names(request.tx)
        }
        preferences.rename_types(request, names)

    await visit.write(rule)
    return visit.done("/type-names", "Saved the names.")


@screens.get("/audit")
async def show_audit_log(visit: Visit) -> Answer:
    form = visit.form

    def gather(request: Request) -> Values:
        wanted = audit_log.Wanted(
            topic=form.choice("topic", Topic),
            account=form.text("account"),
            search=form.search,
            since=form.time("since", "first day"),
            until=form.time("until", "last day"),
        )
        part = audit_log.read(request, wanted, form.id("before"), ROWS)
        return {"part": part, "topics": list(Topic)}

    return await visit.show("audit.html", gather)
