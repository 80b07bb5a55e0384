"""How somebody asks for a change, and what they are told of its other effects."""

from attrs import Factory, define


@define
class Edit:
    """
    One command, API call or form, however many writes it takes.

    @ivar force: Go ahead even if a name that is in use would reach nobody.
    @ivar dry_run: Only say what would happen.
    @ivar warnings: What else it does, a sentence each.
    """

    force: bool = False
    dry_run: bool = False
    warnings: list[str] = Factory(list)

    def warn(self, *texts: str) -> None:
        self.warnings = list(dict.fromkeys([*self.warnings, *texts]))

    def attempt(self) -> "Edit":
        """For one run of one write, whose warnings count only if it succeeds."""
        return Edit(self.force, self.dry_run)
