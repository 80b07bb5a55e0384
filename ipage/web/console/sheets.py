"""Sheets in and out: importing contacts, exporting them, and running reports."""

from functools import partial

from ipage.core.directory import (
    contact_export,
    contact_import,
    entries,
    import_plans,
    sheet_reading,
)
from ipage.core.directory.periods import Span
from ipage.core.history import report_mail
from ipage.core.request import Request
from ipage.model.directory import Contact
from ipage.model.refusal import Refusal
from ipage.model.report import Report
from ipage.timing import sleep
from ipage.web import downloads
from ipage.web.console.editors import report as report_form
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import MAX_BODY, Answer
from ipage.wire.contact_sheet import Choices, ContactSheet

ROWS_SHOWN = 100

screens = Screens()


def _importing(request: Request) -> Values:
    own, shared = (
        entries.may_change(request, Contact(system=s)) for s in (False, True)
    )
    if not shared:
        entries.require_right(request, Contact())
    return {"may_own": own, "may_share": shared, "most": MAX_BODY - 4096, "plan": None}


@screens.get("/contacts/import")
async def choose_file(visit: Visit) -> Answer:
    return await visit.show("import.html", _importing)


@screens.post("/contacts/import")
async def import_contacts(visit: Visit) -> Answer:
    """Show what it would do, until the form says that just this has been seen."""
    form = visit.form
    data, system = form.files.get("file", b""), form.flag("system")
    choices = Choices(
        encoding=form.text("encoding"),
        sheet=form.text("sheet"),
        carrier=form.text("carrier"),
        column=[form.text("column")],
    )

    def read(request: Request) -> ContactSheet:
        entries.require_right(request, Contact(system=system))
        if not data:
            raise Refusal("Choose a file that has something in it.")
        how = "Fill in the {}."
        return sheet_reading.read(request, data, choices, how, system=system)

    sheet, seen = await visit.search(read), form.text("seen")

    def gather(request: Request) -> Values:
        plan = import_plans.plan(request, sheet, system=system)
        plan = contact_import.with_effects(request, plan)
        return _importing(request) | {"plan": plan, "shown": ROWS_SHOWN}

    if not seen:
        return await visit.show("import.html", gather)
    try:
        done = await contact_import.import_contacts(
            visit.search,
            visit.write,
            partial(sleep, visit.switchboard.reactor),
            sheet,
            system=system,
            approve=partial(contact_import.check_expected, fingerprint=seen),
        )
    except contact_import.Outdated:
        return await visit.show("import.html", gather)
    said = ", ".join(
        f"{done.counts[each]:,} {each}" for each in ("added", "updated", "unchanged")
    )
    notice = f"Imported: {said}."
    if clashes := done.clashes:
        notice += f" A contact and a group share a name: {', '.join(clashes[:5])}."
    return visit.done("/contacts", notice)


@screens.get("/contacts/export")
async def export_contacts(visit: Visit) -> Answer:
    system = visit.form.text("scope") == "system"

    def rule(request: Request) -> Answer:
        lines = contact_export.lines(request, system=system)
        name = "shared contacts" if system else "contacts"
        return downloads.as_csv(request, name, lines)

    return await visit.search(rule)


@screens.get("/reports/<int:id>/csv")
@screens.post("/reports/<int:id>/csv")
async def run_report(visit: Visit, id: int) -> Answer:
    def find(request: Request) -> tuple[Report, Span]:
        return report_form.as_shown(
            request, entries.get(request, Report, id), visit.form
        )

    return await downloads.of_report(visit.call, visit.account, find)


@screens.post("/reports/<int:id>/mail")
async def mail_report(visit: Visit, id: int) -> Answer:
    with downloads.one_report_at_a_time():
        as_shown = partial(report_form.as_shown, form=visit.form)
        report, mails = await visit.switchboard.mail_report(visit.account, id, as_shown)
    return visit.done(f"/reports/{id}", report_mail.describe(report, mails))
