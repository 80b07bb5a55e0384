"""Options and types that several commands share."""

from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any

import click

from ipage.model.codes import Priority, label
from ipage.model.report import NamedPeriod

Decorator = Callable[[Any], Any]

WALL_TIME = click.DateTime(
    [
        "%Y-%m-%d",
        "%Y-%m-%d %H:%M",
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%dT%H:%M",
    ]
)

NUMBER = click.IntRange(1, 2**62)
TABLE_ROWS = 50

last_option = click.option(
    "--last",
    type=NUMBER,
    metavar="N",
    help=f"Only the last N.  [default: {TABLE_ROWS}; all with --json]",
)
_ACCOUNT_OMITTED = "ipage.account_omitted"


def _note_omission(context: click.Context, option: Any, name: str | None) -> str | None:
    context.meta[_ACCOUNT_OMITTED] = name is None
    return name


def account_omitted() -> bool:
    """Whether the running command needs an account, and was given none."""
    return bool(click.get_current_context().meta.get(_ACCOUNT_OMITTED))


def needed_account_option(text: str) -> Decorator:
    """Where it is left out, `pass_site` gives the command the site's only account."""
    return click.option(
        "--account",
        metavar="NAME",
        callback=_note_omission,
        help=f"{text}  [default: the only account, if there is just one]",
    )


account_option = needed_account_option("Act as this account, with its rights.")


class Member(click.Choice):  # type: ignore[type-arg]
    """One of an enumeration's members, by its label."""

    def __init__(self, members: Iterable[Enum]) -> None:
        self._members = {label(each): each for each in members}
        super().__init__(list(self._members), case_sensitive=False)

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if isinstance(value, Enum):
            return value
        by_number = {
            str(m.value): m for m in self._members.values() if isinstance(m, Priority)
        }
        return by_number.get(value) or self._members[super().convert(value, param, ctx)]


class Many(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A list with commas between its items. An empty one clears what it sets."""

    name = "list"

    def __init__(self, item: Any = click.STRING) -> None:
        self._item = item

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[Any, ...]:
        items = filter(None, (each.strip() for each in value.split(",")))
        return tuple(self._item.convert(each, param, ctx) for each in items)


def members_option(
    flag: str, name: str, members: Iterable[Enum], text: str
) -> Decorator:
    choices = list(members)
    listed = ", ".join(map(label, choices))
    return click.option(
        flag, name, type=Many(Member(choices)), help=f"{text}: {listed}."
    )


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def all_of(decorators: Iterable[Decorator]) -> Decorator:
    def decorate(function: Any) -> Any:
        for each in reversed(list(decorators)):
            function = each(function)
        return function

    return decorate


period_options = all_of(
    [
        click.option(
            "--since",
            default="",
            metavar="TIME",
            help='Like 2030-01-31, "2030-01-31 22:00", 12h (ago) or yesterday.',
        ),
        click.option(
            "--until", default="", metavar="TIME", help="A date includes its whole day."
        ),
        click.option("--period", type=Member(NamedPeriod), help="In place of both."),
    ]
)
search_options = all_of(
    [
        period_options,
        click.option(
            "--to",
            default="",
            metavar="RECIPIENT",
            help="A contact or an address, or a group, rota or policy on the way.",
        ),
        click.option(
            "--search",
            default="",
            metavar="WORDS",
            help="All must be in its text, names, cause or escalation number.",
        ),
        click.option(
            "--cause", default="", metavar="WORDS", help="In why it failed or moved."
        ),
        click.option("--escalation", type=NUMBER, metavar="NUMBER"),
        click.option("--batch", type=NUMBER, metavar="ID"),
    ]
)
