"""Importing a contact file."""

from functools import partial

from attrs import evolve, frozen

from ipage.core.directory import contact_import, sheet_reading
from ipage.core.directory.import_changes import ImportChange
from ipage.core.directory.import_plans import Plan
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.edit import Edit
from ipage.model.hints import recast
from ipage.timing import sleep
from ipage.web.api import shapes
from ipage.web.api.operation import HOW_TO_FORCE, Operations
from ipage.web.exchange import Answer, Call, as_json
from ipage.wire.contact_sheet import Choices

operations = Operations()


@frozen(kw_only=True)
class Importing:
    """
    @ivar system: Import system contacts.
    @ivar carrier: For rows that name none.
    @ivar column: The heading of the addresses, or ``HEADING=CARRIER``. Of several,
        each row takes the first that is filled.
    @ivar sheet: Which of a workbook's.
    @ivar encoding: A CSV file's, if it is not Unicode.
    @ivar dry_run: Only say what would be done: each change, and their fingerprint.
    @ivar expect: A dry run's fingerprint. With any other changes, it is refused.
    @ivar force: Even if a name that is in use would then reach nobody.
    """

    system: bool = False
    carrier: str = ""
    column: tuple[str, ...] = ()
    sheet: str = ""
    encoding: str = ""
    dry_run: bool = False
    expect: str = ""
    force: bool = False


@frozen
class ImportedContacts:
    """
    @ivar warnings: For a person to read: what was guessed or left out, and what may
        be a mistake.
    @ivar changes: Only for a dry run, as is `fingerprint`.
    """

    added: int
    updated: int
    unchanged: int
    warnings: tuple[str, ...]
    changes: tuple[ImportChange, ...] | None = None
    fingerprint: str | None = None


@operations.add(
    "POST",
    "/contacts/import",
    "Add and update contacts from a CSV or .xlsx file, all or none.",
    query=Importing,
    takes=bytes,
    gives=ImportedContacts,
)
async def import_contacts(call: Call, account: Account, query: Importing) -> Answer:
    switchboard, system = call.switchboard, query.system
    how, choices = 'Give the parameter "{}".', recast(query, Choices)
    sheet = await call.search(
        account, sheet_reading.read, call.body, choices, how, system=system
    )
    approve = partial(contact_import.check_expected, fingerprint=query.expect)

    def preview(request: Request) -> Answer:
        """It may be megabytes, so is written out on this thread."""
        plan = contact_import.dry_run(request, sheet, system)
        plan = contact_import.with_effects(request, plan)
        approve(plan)
        shown = evolve(
            _counted(plan), changes=tuple(plan.changes), fingerprint=plan.fingerprint
        )
        return as_json(shapes.dump(shown))

    if query.dry_run:
        return await call.search(account, preview)
    call.edit = Edit(query.force, how_to_confirm=HOW_TO_FORCE)
    done = await contact_import.import_contacts(
        partial(switchboard.search, account),
        partial(call.write, account),
        partial(sleep, switchboard.reactor),
        sheet,
        system=system,
        approve=approve,
    )
    document = shapes.dump(_counted(done))
    del document["changes"], document["fingerprint"]
    document["warnings"] += call.edit.warnings
    return as_json(document)


def _counted(plan: Plan) -> ImportedContacts:
    counts = plan.counts
    return ImportedContacts(
        counts["added"], counts["updated"], counts["unchanged"], tuple(plan.warnings)
    )
