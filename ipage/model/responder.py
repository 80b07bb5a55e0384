"""The people who have acknowledged or declined an escalation."""

from enum import StrEnum

from attrs import field, frozen


class Verdict(StrEnum):
    ACKNOWLEDGED = "acknowledged"
    DECLINED = "declined"


@frozen(kw_only=True)
class Answer:
    """
    One person's acknowledging or declining. Its fields are the columns of its table.

    @ivar name: Who, in the form of `Escalation.acknowledged_by`.
    @ivar contact_id: None if they are not known as a contact. It may be gone since.
    @ivar through: A carrier's name, "the console" or the like.
    @ivar aliases: All that the person is known by. Answers that share one are the
        same person's.
    @ivar stands: False once the same person has answered otherwise.
    """

    id: int = 0
    escalation_id: int
    verdict: Verdict
    name: str
    contact_id: int | None = None
    through: str
    at: float
    aliases: frozenset[str] = field(default=frozenset(), repr=False)
    stands: bool = True
