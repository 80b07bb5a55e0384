"""An account's own settings, details and password."""

from attrs import evolve

from ipage.core.accounts import passwords, ties
from ipage.core.directory import preferences
from ipage.core.intake import composing
from ipage.core.intake.composing import NAMES_FIRST
from ipage.core.request import Request
from ipage.model.codes import Priority
from ipage.model.refusal import LoginRefused, Refusal, Throttled
from ipage.web.console import versions
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

_BOTH_ENDS = composing.PREFIX | composing.SUFFIX

screens = Screens()


@screens.get("/settings")
async def settings(visit: Visit) -> Answer:
    def gather(request: Request) -> Values:
        found, now = preferences.message_settings(request), request.wall(request.now)
        return {
            "settings": found,
            "version": versions.of(request.actor, found),
            "contact": ties.contact_name(request.tx, request.actor),
            "names_first": found.display_options & NAMES_FIRST,
            "sample": composing.with_affixes(
                found, "Bed 4 needs help", ["Ward 4"], now
            ),
        }

    return await visit.show("settings.html", gather)


@screens.post("/settings")
async def save(visit: Visit) -> Answer:
    form = visit.form
    age = form.number("age", "time to keep trying")
    if not age:
        raise Refusal("Messages must be tried for at least a minute.")

    def rule(request: Request) -> None:
        old = preferences.message_settings(request)
        other_options = old.display_options & ~NAMES_FIRST
        new = evolve(
            old,
            priority=form.choice("priority", Priority) or Priority.NORMAL,
            age=age,
            subject=form.text("subject"),
            text_affix=form.exact("text_affix"),
            date_affix=form.exact("date_affix"),
            text_affix_type=form.number("text_affix_type", "place", _BOTH_ENDS) or 0,
            date_affix_type=form.number("date_affix_type", "place", _BOTH_ENDS) or 0,
            display_options=other_options | NAMES_FIRST * form.flag("names_first"),
            names_delimiter=form.exact("names_delimiter"),
        )
        details = {k: form.text(k) for k in preferences.DETAILS if k in form.values}
        is_new = any(getattr(request.actor, k) != v for k, v in details.items())
        # After a refused password, the same form comes again with the rest saved.
        if is_new or new != old:
            versions.check(form, request.actor, old)
            preferences.save_message_settings(request, new)
        if is_new:
            preferences.change_details(request, request.actor.name, details)

    await visit.write(rule)
    if not (form.exact("password") or form.exact("again")):
        return visit.done("/settings", "Saved your settings.")
    try:
        return await change_password(visit)
    except Throttled:
        raise
    except Refusal as refusal:
        raise Refusal(f"{refusal} All but the password has been saved.") from None


@screens.post("/settings/details")
async def save_details(visit: Visit) -> Answer:
    details = {name: visit.form.text(name) for name in preferences.DETAILS}
    await visit.write(preferences.change_details, visit.account.name, details)
    return visit.done("/settings", "Saved your details.")


@screens.post("/settings/password")
async def change_password(visit: Visit) -> Answer:
    old, new, again = (visit.form.exact(name) for name in ("old", "password", "again"))
    try:
        await visit.switchboard.logins.change_password(
            visit.account, old, new, again, visit.call.head.client
        )
    except Throttled:
        raise
    except LoginRefused:
        raise Refusal("The current password is wrong.") from None
    weak = "&weak=1" if passwords.weakness(new, visit.account.name) else ""
    return visit.done(f"/login?changed=1{weak}")
