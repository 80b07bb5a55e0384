"""``ipage report``"""

from datetime import MINYEAR, datetime
from pathlib import Path
from typing import Any

import click
from attrs import evolve

from ipage.cli.objects import commands
from ipage.cli.options import (
    WALL_TIME,
    Many,
    Member,
    account_option,
    members_option,
    period_options,
)
from ipage.cli.output import (
    Record,
    json_option,
    output_option,
    plain,
    record_of,
    set_aside,
    show,
    write_csv,
)
from ipage.cli.site import Site, pass_site
from ipage.core.directory import catalogue, entries, periods
from ipage.core.history import report_mail, report_rows, response_times
from ipage.core.history.searching import Times
from ipage.core.history.views import moment
from ipage.core.request import Request
from ipage.model.codes import State, label
from ipage.model.report import (
    CHOICES,
    FILTERS,
    AutoPeriod,
    Column,
    Content,
    ExtraColumn,
    NamedPeriod,
    Report,
    TextSearch,
    stopping_at,
)
from ipage.wire import spreadsheet


def _until(context: click.Context, option: Any, text: str | None) -> datetime | None:
    if text is None:
        return None
    moment: datetime = WALL_TIME.convert(text, option, context)
    return stopping_at(moment) if ":" in text and moment.year > MINYEAR else moment


_OPTIONS = [
    click.option("--content", type=Member(Content), help="What it is a list of."),
    click.option("--period", type=Member(NamedPeriod), help="In place of dates."),
    click.option(
        "--from", "since", type=WALL_TIME, metavar="TIME", help="Messages since then."
    ),
    click.option(
        "--to",
        "until",
        callback=_until,
        metavar="TIME",
        help="Messages until then. A date includes its whole day.",
    ),
    click.option(
        "--any-time", is_flag=True, default=None, help="Undo --period, --from and --to."
    ),
    *(
        members_option(f"--{name.replace('_', '-')}", name, choices, "Only these")
        for name, choices in {"states": list(State), **FILTERS}.items()
    ),
    members_option(
        "--columns",
        "columns",
        [*Column, *ExtraColumn],
        '"acknowledged" is whether the sender was told the outcome, and '
        '"acknowledged-by" is who took the page on. Only these',
    ),
    click.option("--carriers", type=Many(), help="Only these, by name or id."),
    click.option("--addresses", type=Many(), help="Only these."),
    click.option("--accounts", type=Many(), help="Only these senders."),
    click.option("--search", metavar="WORDS", help="Only texts that have these."),
    click.option("--search-type", type=Member(TextSearch)),
    click.option("--match-case/--any-case", "case_sensitive", default=None),
    click.option("--partial-words/--whole-words", "partial_match", default=None),
    click.option("--sort-by", type=Member(Column), metavar="COLUMN"),
    click.option("--ascending/--descending", default=None),
    click.option(
        "--header/--no-header",
        "include_header",
        default=None,
        help="Start with the criteria.",
    ),
    click.option("--mail-to", type=Many(), help="The addresses to mail it to."),
    click.option("--mail-carrier", metavar="CARRIER", help='One of type "email".'),
    click.option("--mail-empty/--skip-empty", "allow_empty", default=None),
    click.option("--auto/--no-auto", default=None, help="Mail it every period."),
    click.option("--auto-period", type=Member(AutoPeriod)),
    click.option(
        "--auto-interval", type=int, metavar="N", help="Every N days, hours or months."
    ),
    click.option("--auto-start", type=WALL_TIME, metavar="TIME"),
]


def _change(request: Request, old: Report, changes: dict[str, Any]) -> Report:
    routes = request.routes
    has_dates = changes.keys() & {"since", "until"}
    if has_dates and "period" in changes:
        raise click.UsageError("Give either --period, or --from and --to.")
    if changes.pop("any_time", False):
        old = evolve(old.with_period(None, None), period=None)
    if "columns" in changes:
        given = changes["columns"]
        changes["columns"] = tuple(c for c in given if isinstance(c, Column))
        changes["extra_columns"] = tuple(c for c in given if isinstance(c, ExtraColumn))
    if has_dates:
        since, until = changes.pop("since", old.since), changes.pop("until", old.until)
        old = evolve(old.with_period(since, until), period=None)
    if "carriers" in changes:
        changes["carrier_ids"] = tuple(
            routes.named(c).id for c in changes.pop("carriers")
        )
    if "sort_by" in changes:
        changes["sorted"] = True
    if "mail_carrier" in changes:
        changes["email_carrier_id"] = routes.named(changes.pop("mail_carrier")).id
    if "mail_to" in changes:
        old = old.mailed_to(changes.pop("mail_to"))
    return evolve(old, **changes)


def _describe(request: Request, report: Report) -> Record:
    return {
        "content": label(report.content),
        "period": report.period and label(report.period),
        "from": report.since,
        "to": report.until,
        **{name: list(map(label, getattr(report, name))) for name in CHOICES},
        "columns": list(map(label, (*report.columns, *report.extra_columns))),
        "states": list(map(label, report.states)),
        "carriers": list(map(request.routes.name_of, report.carrier_ids)),
        "addresses": list(report.addresses),
        "accounts": list(report.accounts),
        "search": report.search,
        "search_type": label(report.search_type),
        "match_case": report.case_sensitive,
        "partial_words": report.partial_match,
        "sort_by": label(report.sort_by) if report.sorted else None,
        "ascending": report.ascending,
        "header": report.include_header,
        "mail_to": [each.address for each in report.emails],
        "mail_carrier": request.routes.name_of(report.email_carrier_id),
        "mail_empty": report.allow_empty,
        "auto": report.auto,
        "auto_period": label(report.auto_period),
        "auto_interval": report.auto_interval,
        "auto_start": report.auto_start,
        "next_run": moment(catalogue.next_run(request, report), request.zone),
    }


report = commands(
    Report,
    "Manage and run reports: saved searches of the history.",
    ["auto", "next_run", "mail_to"],
    _OPTIONS,
    _describe,
    _change,
    any_time=True,
    ascending=True,
)


@report.command()
@click.argument("name")
@account_option
@output_option
@click.option("--mail", is_flag=True, help="Queue it for its e-mail addresses instead.")
@period_options
@pass_site
def run(
    site: Site,
    /,
    name: str,
    account: str,
    output: Path | None,
    mail: bool,
    **times: Any,
) -> None:
    """Write a report as CSV, for its own period or for the one given."""

    def find(request: Request) -> tuple[Report, periods.Span]:
        entry = entries.named(request, Report, name)
        return entry, Times(**times).span_for(request, entry)

    if not mail:
        with site.acting(account) as request:
            made = report_rows.lines(request, *find(request))
            lines = site.enter_context(set_aside(made))
        write_csv(lines, output)
        return
    with site.acting(account) as request:
        entry, span = find(request)
        attachment = report_mail.build(request, entry, span)
    mails = []
    if attachment:
        mails = site.change(account, report_mail.enqueue, entry, attachment)
    click.echo(plain(report_mail.describe(entry, mails)))


@report.command("response-times")
@period_options
@click.option("--account", metavar="NAME", help="Only what this account may see.")
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@output_option
@pass_site
def show_response_times(
    site: Site,
    /,
    account: str | None,
    as_json: bool,
    as_csv: bool,
    output: Path | None,
    **times: Any,
) -> None:
    """Show the median and 90th percentile of the time to acknowledge, by policy."""
    if as_json and (as_csv or output):
        raise click.UsageError("--json does not go with --csv or --output.")
    with site.acting(account or None) as request:
        found = response_times.by_policy(request, Times(**times).span(request))
    if as_csv or output:
        write_csv(spreadsheet.lines(response_times.rows(found)), output)
        return
    records = list(map(record_of, found))
    if not as_json:
        records = [{**row, "policy": row["policy"] or "(iPP steps)"} for row in records]
    columns = [key for row in records[:1] for key in row if key != "policy_id"]
    show(records, columns, as_json, "No escalation began in this period.")
