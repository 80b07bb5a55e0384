"""Importing and exporting a rota's roster."""

from contextlib import suppress

from ipage.core.directory import roster_import
from ipage.core.request import Request
from ipage.model.edit import DryRun, Unconfirmed
from ipage.model.refusal import Forbidden, NotFound, Refusal
from ipage.web import downloads
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import MAX_BODY, Answer
from ipage.wire.roster_sheet import Choices
from ipage.wire.roster_times import UntilDate
from ipage.wire.sheet_times import DateOrder

ROWS_SHOWN = 100

screens = Screens()


async def _show(visit: Visit, id: int, **result: object) -> Answer:
    def gather(request: Request) -> Values:
        rota = roster_import.editable_rota(request, id)
        limits = {"most": MAX_BODY - 4096, "shown": ROWS_SHOWN}
        return {"rota": rota, "plan": None, "problems": [], **limits, **result}

    return await visit.show("roster.html", gather)


def _how_to_give(choice: str) -> str:
    return f"Fill in the {choice.replace('_', ' ')}"


@screens.get("/rotas/<int:id>/import")
async def choose_file(visit: Visit, id: int) -> Answer:
    return await _show(visit, id)


@screens.post("/rotas/<int:id>/import")
async def import_roster(visit: Visit, id: int) -> Answer:
    """Show what it would do, until the form says that just this has been seen."""
    form, edit = visit.form, visit.call.edit
    await visit.read(roster_import.editable_rota, id)
    if not (data := form.files.get("file", b"")):
        raise Refusal("Choose a file that has something in it.")
    choices = Choices(
        date_order=form.choice("date_order", DateOrder),
        handover=form.text("handover"),
        until_date=form.choice("until_date", UntilDate),
        sheet=form.text("sheet"),
        encoding=form.text("encoding"),
    )
    try:
        plan = await visit.search(
            roster_import.plan, id, data, choices, _how_to_give, form.flag("replace")
        )
    except (Forbidden, NotFound):
        raise
    except Refusal as refusal:
        return await _show(visit, id, problems=str(refusal).split("\n"))
    if form.text("seen") == plan.fingerprint and not edit.dry_run:
        with suppress(Unconfirmed):
            await visit.write(roster_import.apply, plan)
            notice = f"Imported: {plan.tally}. {plan.effects[-1]}"
            return visit.done(f"/rotas/{id}", notice)
    edit.dry_run = True
    try:
        await visit.write(roster_import.apply, plan)
    except DryRun as tried:
        return await _show(visit, id, plan=plan, tried=tried)
    raise AssertionError("A dry run cannot succeed.")


@screens.get("/rotas/<int:id>/export")
async def export_roster(visit: Visit, id: int) -> Answer:
    return await visit.search(downloads.of_roster, id)
