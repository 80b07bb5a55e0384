"""``python -m tests.faults``: a fault run of any length."""

import shutil
import tempfile
from collections import Counter
from pathlib import Path

import click
from twisted.internet import reactor
from twisted.internet.defer import Deferred
from twisted.internet.task import react

from tests.faults.blows import RAPID, STEADY
from tests.faults.checker import check
from tests.faults.pages import pages_in, repeats_in
from tests.faults.run import Run
from tests.world import World


def _figures(run):
    evidence = run.evidence
    pages, conducts = pages_in(evidence), evidence.far_sides.values()
    repeats = [first for page in pages for first, _ in repeats_in(page.parts)]
    return {
        "blows": dict(run.striker.blows),
        "kills": len(evidence.crashes),
        "by what the server was doing": dict(run.striker.kills),
        "far-side faults": sum(len(each.faults) for each in conducts),
        "outages": sum(each.outages for each in conducts),
        "refusals": dict(Counter(each.verdict.value for each in evidence.refusals)),
        "offered": len(evidence.offers),
        "accepted": sum(each.accepted for each in evidence.offers),
        "by listener": dict(Counter(o.listener for o in evidence.offers if o.accepted)),
        "history": dict(Counter(each["state"] for each in evidence.history)),
        "fragments received": len(evidence.arrivals),
        "by carrier": dict(Counter(each.way.carrier for each in evidence.arrivals)),
        "repeats": len(repeats),
        "repeats of what was confirmed": sum(each.confirmed for each in repeats),
        "marked": sum(each["possible_duplicate"] for each in evidence.history),
        "pages moved": sum(bool(each["moves"]) for each in evidence.history),
        "receipts": sum(each.reported for each in evidence.arrivals),
        "keys": len(evidence.key_presses),
        "keys taken": sum(each.confirmed for each in evidence.key_presses),
        "replies": len(evidence.replies),
        "replies on no page": sum(not each["reply_to"] for each in evidence.inbox),
        "escalations": dict(Counter(each["state"] for each in evidence.escalations)),
        "acknowledged by API": len(evidence.acknowledgements),
    }


async def _main(seed, minutes, kills, cluster):
    folder = Path(tempfile.mkdtemp(prefix="ipage-faults-"))
    click.echo(f"Seed {seed}, in {folder}, which is kept if a rule is broken.")
    world = World(folder)
    try:
        run = Run(world, seed, cluster=cluster)
        if kills:
            evidence = await run.until(lambda seen: len(seen.crashes) >= kills, RAPID)
        else:
            end = reactor.seconds() + minutes * 60
            evidence = await run.until(lambda _: reactor.seconds() > end, STEADY)
    finally:
        await world.clean_up()
    for name, value in _figures(run).items():
        click.echo(f"{name}: {value}")
    if violations := check(evidence):
        for rule, detail in violations:
            click.echo(f"BROKEN {rule}: {detail}")
        raise SystemExit(1)
    shutil.rmtree(folder)
    click.echo("Every rule held.")


@click.command()
@click.option("--seed", default=1, show_default=True)
@click.option("--minutes", default=5.0, show_default=True, help="Of load and faults.")
@click.option(
    "--kills",
    type=click.IntRange(min=1),
    help="Kill about once a second, and end after so many, not after --minutes.",
)
@click.option("--postgresql", is_flag=True, help="Two nodes on a throw-away cluster.")
def main(seed, minutes, kills, postgresql):
    """Load, kill and sabotage a server, and check that it kept its promises."""
    react(lambda _: Deferred.fromCoroutine(_main(seed, minutes, kills, postgresql)))


if __name__ == "__main__":
    main()
