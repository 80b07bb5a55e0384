"""``ipage history`` and ``ipage inbox``"""

from collections.abc import Callable, Iterable
from typing import Any

import click
from attrs import evolve

from ipage.cli.options import NUMBER, TABLE_ROWS, last_option, search_options
from ipage.cli.output import (
    Record,
    json_option,
    priority_of,
    record_of,
    shortened,
    show,
    show_incoming,
)
from ipage.cli.site import Site, pass_site
from ipage.core import audit
from ipage.core.accounts import accounts
from ipage.core.history import inbox_views, message_views, searching
from ipage.core.history.activity import deletable_account
from ipage.core.history.views import Filter
from ipage.core.jobs import retention
from ipage.model.audit import Topic
from ipage.model.codes import Result, State, result_name
from ipage.model.directory import Contact
from ipage.model.refusal import Refusal
from ipage.model.tally import reply_words
from ipage.timing import eagerly

_COLUMNS = ["id", "received_at", "account", "to", "state", "text", "note"]


@click.group(invoke_without_command=True)
@click.option("--account", metavar="NAME", help="Only this account's messages.")
@click.option(
    "--state",
    type=click.Choice([state.value for state in State]),
    help="Only messages in this state.",
)
@search_options
@last_option
@click.option(
    "--id", "id_", type=NUMBER, metavar="ID", help="One message, with its attempts."
)
@json_option
@pass_site
def history(
    site: Site,
    /,
    account: str | None,
    state: str | None,
    last: int | None,
    id_: int | None,
    as_json: bool,
    **terms: Any,
) -> None:
    """Show messages and what became of them, oldest first."""
    if click.get_current_context().invoked_subcommand:
        if account or state or last or id_ or any(terms.values()):
            raise click.UsageError("Give a command's options after its name.")
        return
    is_cut = not (last or as_json)
    last = TABLE_ROWS if is_cut else last
    with site.reading() as tx:
        account_id = accounts.owner_named(tx, account).id if account else None
    wanted = evolve(
        filter_of(site, terms),
        id=id_,
        account_id=account_id,
        state=State(state) if state else None,
    )
    records = message_views.oldest_first(
        site.reading, site.config.server.timezone, wanted, last
    )
    found: Iterable[Record] = map(record_of, records)
    if id_ and not (found := list(found)):
        raise Refusal(f"There is no message {id_}.")
    if as_json:
        show(found, [], as_json, "")
        return
    rows = [_row(record if id_ else shortened(record)) for record in found]
    is_search = any(terms.values())
    empty = "No message matches." if is_search else "There are no messages."
    show(rows, _COLUMNS, as_json, empty)
    if is_search and is_cut and len(rows) == last:
        click.echo(f"These are the last {last}. Give --last for more.", err=True)
    if id_:
        click.echo()
        columns = ["at", "carrier", "fragment", "result", "cause"]
        show(rows[0]["attempts"], columns, as_json, "No attempt has been made.")
        for table in filter(None, [rows[0]["moves"], rows[0]["delivery_reports"]]):
            click.echo()
            show(table, list(table[0]), as_json, "")


def filter_of(site: Site, terms: dict[str, Any]) -> Filter:
    """@param terms: The values of `search_options`."""
    if not any(terms.values()):
        return Filter()
    with site.surveying() as request:
        return searching.filter_for(request, searching.Search(**terms))


@history.command()
@click.option(
    "--older-than",
    type=click.IntRange(0, 36500),
    required=True,
    metavar="DAYS",
    help="0 for all.",
)
@click.option("--account", metavar="NAME", help="Only this account's messages.")
@click.option(
    "--as", "actor", metavar="NAME", help="Only what this account may delete."
)
@pass_site
def purge(site: Site, older_than: int, account: str | None, actor: str | None) -> None:
    """Delete messages that ended long enough ago. Unfinished ones always stay."""
    with site.reading() as tx:
        account_id = accounts.owner_named(tx, account).id if account else None
    if actor is not None:
        with site.acting(actor) as request:
            account_id = deletable_account(request, account_id)

    async def read(query: Callable[..., object], *args: object) -> object:
        with site.reading() as tx:
            return query(tx, *args)

    sender = account or actor
    whose = "every account" if account_id is None else f'"{sender}"'
    summary = f"Purged the messages of {whose} that ended over {older_than} days ago"
    author = evolve(site.author, account=actor or "")
    before = site.reactor.seconds() - older_than * 86400
    try:
        # Nothing in it waits for a reactor, so it has ended when this returns.
        deleted = eagerly(retention.purge(read, site.write, before, account_id))
    finally:
        # Not before: a full database may have no room for it until then.
        site.commit(audit.record, author, Topic.MESSAGE, summary)
    click.echo(f"Deleted messages: {deleted}.")


def _row(record: Record) -> Record:
    address = f"{record['carrier'] or record['carrier_id']}:{record['address']}"
    if record["carrier_id"] is None and not record["address"]:
        address = "nobody"
    through = record["through"] or filter(None, [record["via"]])
    named = [(via["kind"], via["name"]) for via in through]
    way = ", ".join(f'{kind} "{name}"' for kind, name in named if kind != Contact.noun)
    others = ", ".join(name for kind, name in named if kind == Contact.noun)
    takers = ", ".join(record["acknowledged_by"])
    notes = [
        f"Via {way}." if way else "",
        f"Also for {others}." if others else "",
        f"Escalation {record['escalation_id']}." if record["escalation_id"] else "",
        f"Acknowledged by {takers}." if takers else "",
        ""
        if record["result"] == result_name(Result.MSG_SENT_OK)
        else record["description"],
        f"In batch {record['batch']}." if record["batch"] != record["id"] else "",
        "Possible duplicate." if record["possible_duplicate"] else "",
        f"Repeated {record['repeats']} times." if record["repeats"] else "",
        *(f"Moved from {each['from_carrier']}." for each in record["moves"]),
        *(
            f"Delivery report {report['state']}: {report['cause']}"
            for report in record["delivery_reports"]
            if report["cause"]
        ),
        *(map(_reply_note, record["replies"])),
    ]
    return {
        **record,
        "to": f"{record['contact']} ({address})" if record["contact"] else address,
        "note": " ".join(filter(None, notes)),
    }


def _reply_note(reply: Record) -> str:
    name = priority_of(reply)
    priority = "" if name in ("", "normal") else f" ({name})"
    subject = f"[{reply['subject']}] " if reply["subject"] else ""
    return f"Reply{priority}: {subject}{reply_words(reply['text'], reply['choice'])}"


@click.command()
@click.option("--all", "with_replies", is_flag=True, help="Replies to messages too.")
@last_option
@json_option
@pass_site
def inbox(site: Site, with_replies: bool, last: int | None, as_json: bool) -> None:
    """Show incoming messages that answer no question, oldest first."""
    zone = site.config.server.timezone
    last = last or (None if as_json else TABLE_ROWS)
    with site.reading() as tx:
        found = inbox_views.of_inbox(tx, zone, last, with_replies=with_replies)
    columns = ["id", "received_at", "carrier", "sender", "text"]
    columns += ["reply_to"] if with_replies else []
    records = list(map(record_of, found))
    if not as_json and any(record["caused"] for record in records):
        columns.append("caused")
        records = [{**it, "caused": _caused_note(it["caused"])} for it in records]
    show_incoming(records, columns, as_json, "The inbox is empty.")


def _caused_note(caused: Record | None) -> str:
    if caused is None:
        return ""
    made = [f"escalation {id}" for id in caused["escalations"][:3]]
    made += [f"message {id}" for id in caused["messages"][:3]]
    made += ["..."] if caused["messages"][3:] else []
    listed = f" ({', '.join(made)})" if made else ""
    note = f"Rule {caused['rule']}: {caused['outcome']}{listed}."
    return f"{note} {caused['description']}".rstrip()
