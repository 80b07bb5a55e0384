"""``ipage policy``"""

from typing import Any

import click
from attrs import evolve

from ipage.cli.objects import commands
from ipage.cli.output import Phrase, Record
from ipage.cli.rota import id_of
from ipage.core.directory import recipients
from ipage.core.directory.graph import headcount
from ipage.core.directory.graph.snapshot import Snapshot
from ipage.core.request import Request
from ipage.model.duty import Policy, Step


def _change_policy(request: Request, old: Policy, changes: dict[str, Any]) -> Policy:
    if steps := changes.pop("steps", ()):
        changes["steps"] = tuple(
            Step(id_of(request, name), minutes) for name, minutes in steps
        )
    return evolve(old, **changes)


def _describe_policy(request: Request, policy: Policy) -> Record:
    steps, short = [], headcount.shortfall(Snapshot(request), policy)
    for each in policy.steps:
        to = recipients.name_of(request, each.to)
        steps.append(
            Phrase(f"{to} ({each.minutes:g} min)", to=to, minutes=each.minutes)
        )
    return {
        "steps": steps,
        "repeats": policy.repeats,
        "needs": policy.needs,
        "tell_others": policy.tell_others,
        "problem": short and f"It {short}.",
    }


policy = commands(
    Policy,
    "Manage escalation policies: whom to page, in turn, until enough acknowledge.",
    ["steps", "repeats", "needs"],
    [
        click.option(
            "--step",
            "steps",
            type=(str, float),
            multiple=True,
            metavar="NAME MINUTES",
            help="Whom to page, and how long to wait. Give one for each step, in "
            "order; they replace the old list.",
        ),
        click.option("--repeats", type=int, metavar="N", help="Go round N more times."),
        click.option(
            "--needs",
            type=int,
            metavar="N",
            help="Go on until N different people have acknowledged.  [default: 1]",
        ),
        click.option(
            "--tell-others/--no-tell-others",
            default=None,
            help="Then tell the rest of those who were paged who has it.",
        ),
    ],
    _describe_policy,
    _change_policy,
)
