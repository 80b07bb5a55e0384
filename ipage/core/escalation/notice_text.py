"""
The words of notices to responders.

Each is one line that starts with `MARK`, by which any ipage knows it if it comes back.
None quotes a page or a reply, so none can set off a rule that the alarm did.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

from ipage.model.escalation import OVER, Escalation, Standing
from ipage.model.responder import Answer, Notice, NoticeKind, Outcome
from ipage.model.wording import some_of

MARK = "ipage notice:"
_MARK = re.compile(r"ipage\W{1,3}notice", re.IGNORECASE)
_MOST_LISTED = 5
_LONGEST_NAME = 40

# Something to say, in full and in brief.
Wording = tuple[str, str]

NOT_TAKEN: Wording = ("your reply was NOT taken.", "NOT taken.")


def quotes_a_notice(text: str) -> bool:
    return bool(_MARK.search(text))


def _listed(items: Iterable[object]) -> str:
    return some_of(list(map(str, items)), _MOST_LISTED)


def _names(accepted: Sequence[Answer]) -> str:
    """Without the telephone number, or the account, that follows each in brackets."""
    names = (answer.name.rpartition(" (")[0] or answer.name for answer in accepted)
    return _listed(" ".join(name.split())[:_LONGEST_NAME] for name in names)


def of_ending(escalation: Escalation, accepted: Sequence[Answer]) -> Wording:
    id = escalation.id
    if escalation.state is Standing.RESOLVED:
        return f"{id} needs no answer: the alarm is over.", f"{id} is over."
    if escalation.state is Standing.CANCELLED:
        return f"{id} needs no answer: it was cancelled.", f"{id} is over."
    return f"{id} was acknowledged by {_names(accepted)}.", f"{id} is taken."


def of_answer(
    escalation: Escalation, outcome: Outcome, accepted: Sequence[Answer]
) -> Wording:
    id, needs = escalation.id, escalation.plan.needs
    if outcome is Outcome.ACCEPTED:
        count = f" ({len(accepted)} of {needs} needed)" if needs > 1 else ""
        return f"you have acknowledged {id}{count}.", f"{id} is yours."
    if outcome is Outcome.DECLINED:
        return f"you have declined {id}.", f"{id} is declined."
    full, brief = of_ending(escalation, accepted)
    if escalation.state in OVER:
        return full, brief
    return f"too late: {full}", f"too late: {brief}"


def of_unchanged(id: int) -> Wording:
    """For someone who has it, and may think that they have handed it back."""
    return (
        f"{id} is still yours. To give it up, reply just no {id}",
        f"{id} is still yours.",
    )


def of_unknown(ids: Sequence[int]) -> Wording:
    return f"you were not paged for {_listed(ids)}.", f"{_listed(ids)} is unknown."


def joined(wordings: Sequence[Wording]) -> Wording:
    shown, more = wordings[:_MOST_LISTED], len(wordings) - _MOST_LISTED
    rest = f" And {more} more." if more > 0 else ""
    full, brief = (
        " ".join([first, *(text[0].upper() + text[1:] for text in others)]) + rest
        for first, *others in zip(*shown, strict=True)
    )
    return full, brief


def whole(notice: Notice, open_ids: Sequence[int]) -> Iterator[str]:
    """
    Its wordings, from the longest to the shortest.

    Each ends with what is still open, since it may lie on top of those pages.

    @param open_ids: The escalations that wait for the person's answer, newest first.
    """
    if open_ids:
        # To suggest one of several would invite a false acknowledgement.
        only = open_ids[0] if len(open_ids) == 1 else "NUMBER"
        id = notice.escalation_id if notice.escalation_id in open_ids else only
        listed = _listed(open_ids)
        endings = [
            f" Open for you: {listed}. Reply just ack {id} or no {id}",
            f" Open: {listed}. Reply ack {id}",
            f" Open: {listed}" if id == "NUMBER" else f" Reply ack {id}",
        ]
    elif notice.kind is NoticeKind.CORRECTION and notice.escalation_id is None:
        endings = [" Nothing is open for you.", ""]
    else:
        endings = [""]
    for ending in endings:
        for wording in notice.wordings:
            yield f"{MARK} {wording}{ending}"
