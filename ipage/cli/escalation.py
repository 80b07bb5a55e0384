"""``ipage escalation``, ``ipage ack`` and ``ipage decline``"""

import getpass
from typing import Any

import click

from ipage.cli.history import filter_of
from ipage.cli.options import NUMBER, search_options
from ipage.cli.output import (
    Record,
    json_option,
    plain,
    record_of,
    shortened,
    show,
    show_incoming,
    show_one,
    show_one_and_list,
)
from ipage.cli.site import Site, pass_site
from ipage.core.escalation import acknowledging, cancellation, verdicts
from ipage.core.history import escalation_views, message_views
from ipage.model.escalation import Standing
from ipage.model.responder import Verdict

_ID = click.argument("id", type=NUMBER)


@click.group()
def escalation() -> None:
    """See who is being paged in turn, and who answered."""


@escalation.command("list")
@click.option("--state", type=click.Choice([each.value for each in Standing]))
@search_options
@click.option("--last", type=NUMBER, default=50, show_default=True, metavar="N")
@json_option
@pass_site
def list_escalations(
    site: Site, /, state: str | None, last: int, as_json: bool, **terms: Any
) -> None:
    """List escalations, oldest first."""
    zone = site.config.server.timezone
    standing, wanted = Standing(state) if state else None, filter_of(site, terms)
    with site.reading() as tx:
        found = escalation_views.of_escalations(tx, zone, standing, last, wanted=wanted)
    records = map(record_of, reversed(found))
    rows = records if as_json else map(_row, records)
    columns = ["id", "started_at", "policy", "state", "step", "next_step_at"]
    columns += ["people", "acknowledged_by", "other_replies", "text"]
    show(rows, columns, as_json, "There are none.")


def _row(record: Record) -> Record:
    replies, people = record["replies"], []
    others = sum(not (reply["acknowledges"] or reply["declines"]) for reply in replies)
    if record["needs"] > 1:
        people.append(f"{record['accepted']} of {record['needs']}")
    if record["declined"]:
        people.append(f"{record['declined']} declined")
    more = {"people": ", ".join(people), "other_replies": others or None}
    state = "held" if record["held"] else record["state"]
    return {**shortened(record), **more, "state": state}


@escalation.command("show")
@_ID
@json_option
@pass_site
def show_escalation(site: Site, id: int, as_json: bool) -> None:
    """Show an escalation and its pages."""
    zone = site.config.server.timezone
    with site.reading() as tx:
        record = record_of(
            escalation_views.of_escalation(tx, acknowledging.get(tx, id), zone)
        )
    pages = map(record_of, message_views.pages_of(site.reading, id, zone))
    if as_json:
        show_one_and_list(record, "messages", pages)
        return
    lists = "answers", "replies"
    show_one({key: record[key] for key in record if key not in lists}, as_json)
    click.echo()
    columns = ["step", "id", "received_at", "contact", "carrier", "address", "state"]
    show(pages, [*columns, "description"], as_json, "Nobody has been paged yet.")
    if record["answers"]:
        click.echo()
        columns = ["at", "name", "verdict", "through", "stands"]
        show(record["answers"], columns, as_json, "")
    if record["replies"]:
        click.echo()
        columns = ["received_at", "contact", "sender", "acknowledges", "text"]
        show_incoming(record["replies"], columns, as_json, "")


@escalation.command()
@_ID
@pass_site
def cancel(site: Site, id: int) -> None:
    """Cancel one that is held for later, or that nobody has acknowledged."""
    with site.writing() as tx:
        cancellation.by_account(site.for_anyone(tx), id)
    click.echo(f"Cancelled escalation {id}.")


_ACCOUNT = click.option("--account", metavar="NAME", help="Only if this account may.")


@click.command()
@_ID
@click.option("--by", metavar="NAME", help="Who has taken it on.  [default: you]")
@_ACCOUNT
@pass_site
def ack(site: Site, id: int, by: str | None, account: str | None) -> None:
    """Acknowledge an escalation, by the number in its pages."""
    _answer(site, id, by or "", account, Verdict.ACKNOWLEDGED)


@click.command()
@_ID
@click.option("--by", metavar="NAME", help="Who cannot take it on.  [default: you]")
@_ACCOUNT
@pass_site
def decline(site: Site, id: int, by: str | None, account: str | None) -> None:
    """Decline an escalation, or take back an acknowledgement."""
    _answer(site, id, by or "", account, Verdict.DECLINED)


def _answer(
    site: Site, id: int, by: str, account: str | None, verdict: Verdict
) -> None:
    through = "the command line"
    if account is not None:
        rule = acknowledging.by_account
        effect = site.change(account, rule, id, through, by, verdict)
    else:
        declines = verdict is Verdict.DECLINED
        give = acknowledging.decline if declines else acknowledging.acknowledge
        with site.writing() as tx:
            found, now = acknowledging.get(tx, id), site.reactor.seconds()
            name = by.strip() or getpass.getuser()
            if not (declines or by.strip()):
                acknowledging.check_counts_unnamed(tx, found, name)
            effect = give(tx, found, name, through, now)
    click.echo(plain(verdicts.in_words(effect)))
