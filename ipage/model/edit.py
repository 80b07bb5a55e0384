"""How somebody asks for a change, and what they are told of its other effects."""

import hashlib
from collections.abc import Sequence

from attrs import Factory, define, evolve

from ipage.model.refusal import Conflict


@define
class Edit:
    """
    One command, API call or form, however many writes it takes.

    @ivar force: Go ahead even if a name that is in use would reach nobody.
    @ivar confirmed: Like `force`, for only the objections that have this `digest`.
    @ivar dry_run: Only say what would happen.
    @ivar how_to_confirm: Ends a refusal that `force` would overcome.
    @ivar source: Where it is asked from, for the audit log.
    @ivar can_confirm: iPP cannot. Its edit goes ahead if only private schedules and
        templates are left with nobody, since its clients keep those themselves.
    @ivar warnings: What else it does, a sentence each.
    """

    force: bool = False
    confirmed: str = ""
    dry_run: bool = False
    how_to_confirm: str = "To do it anyway, use the console or the ipage command."
    source: str = ""
    can_confirm: bool = True
    warnings: list[str] = Factory(list)

    def warn(self, *texts: str) -> None:
        self.warnings = list(dict.fromkeys([*self.warnings, *texts]))

    def attempt(self) -> "Edit":
        """For one run of one write, whose warnings count only if it succeeds."""
        return evolve(self, warnings=[])

    def overrules(self, objections: Sequence[str]) -> bool:
        return self.force or self.confirmed == digest(objections)


def digest(objections: Sequence[str]) -> str:
    text = "\n".join(objections).encode(errors="replace")
    return hashlib.sha256(text).hexdigest()[:32]


class Unconfirmed(Conflict):
    """
    An edit would leave a name that is in use reaching nobody. It can be forced.

    @ivar effects: The objections, and then the warnings.
    """

    def __init__(self, objections: Sequence[str], edit: Edit) -> None:
        self.effects = [*objections, *edit.warnings]
        self.digest = digest(objections)
        ending = f"Nothing was changed. {edit.how_to_confirm}"
        super().__init__("\n".join([*self.effects, ending]))


class DryRun(Exception):
    """Undoes an edit that was only to be tried, and says what it would have done."""

    def __init__(self, objections: Sequence[str], edit: Edit) -> None:
        super().__init__()
        self.effects = [*objections, *edit.warnings]
        self.digest = digest(objections)
        self.needs_force = bool(objections)
