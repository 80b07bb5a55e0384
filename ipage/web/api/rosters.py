"""A rota's roster as a file, in and out."""

from attrs import frozen

from ipage.core.directory import roster_import
from ipage.core.directory.roster_effects import RosterChange
from ipage.model.account import Account
from ipage.model.edit import DryRun, Edit
from ipage.model.hints import recast
from ipage.web import downloads
from ipage.web.api import shapes
from ipage.web.api.operation import HOW_TO_FORCE, Operations
from ipage.web.exchange import Answer, Call, as_json
from ipage.wire.roster_sheet import Choices

operations = Operations()


@frozen(kw_only=True)
class ImportingRoster(Choices):
    """
    @ivar replace: Remove the dated turns outside the file's dates too.
    @ivar dry_run: Only say what would be done.
    @ivar expect: A dry run's fingerprint. With any other changes, it is refused.
    @ivar force: Even if a name that is in use would then reach nobody.
    """

    replace: bool = False
    dry_run: bool = False
    expect: str = ""
    force: bool = False


@frozen(kw_only=True)
class ImportedRoster:
    """
    @ivar over: How many of the file's turns are left out for being over.
    @ivar effects: For a person to read: what it replaces, and who is then on duty.
    @ivar warnings: Likewise: how the file was read, gaps, and what may be a mistake.
    @ivar needs_force: Whether what a dry run tried would be refused without ``force``.
    """

    added: int
    changed: int
    removed: int
    unchanged: int
    over: int
    effects: tuple[str, ...]
    warnings: tuple[str, ...]
    needs_force: bool
    fingerprint: str
    changes: tuple[RosterChange, ...]


@operations.add(
    "POST",
    "/rotas/<int:id>/import",
    "Take a rota's dated turns from a CSV or .xlsx file, all or none.",
    query=ImportingRoster,
    takes=bytes,
    gives=ImportedRoster,
)
async def import_roster(
    call: Call, account: Account, id: int, query: ImportingRoster
) -> Answer:
    how = 'Give the parameter "{}"'.format
    plan = await call.search(
        account, roster_import.plan, id, call.body, query, how, query.replace
    )
    plan.check_expected(query.expect)
    call.edit = Edit(query.force, dry_run=query.dry_run, how_to_confirm=HOW_TO_FORCE)
    needs_force = False
    try:
        await call.write(account, roster_import.apply, plan)
    except DryRun as tried:
        call.edit.warn(*tried.effects)
        needs_force = tried.needs_force

    def answer() -> Answer:
        """It may be megabytes, so is written out on a thread."""
        warnings = *plan.warnings, *call.edit.warnings
        shown = recast(
            plan,
            ImportedRoster,
            **plan.counts,
            warnings=warnings,
            needs_force=needs_force,
        )
        return as_json(shapes.dump(shown))

    return await call.switchboard.parse_on_thread(answer)


@operations.add(
    "GET",
    "/rotas/<int:id>/export",
    "Give a rota's dated turns as CSV that an import takes back.",
    gives=Answer,
)
async def export_roster(call: Call, account: Account, id: int) -> Answer:
    return await call.search(account, downloads.of_roster, id)
