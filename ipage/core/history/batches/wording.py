"""Sentences about a batch, for the console and the commands."""

from ipage.core.history.batches.resend import Outcome
from ipage.model.tally import Batch
from ipage.model.wording import some_of

_MOST_NAMED = 10


def after_cancel(stopped: int, batch: Batch) -> str:
    text = f"Pages stopped before they left: {stopped}."
    if batch.total > batch.states.get("cancelled", 0):
        text += " Those that have left are taken back if their carriers allow it."
    if batch.escalations:
        ids = ", ".join(map(str, batch.escalations))
        text += f" An escalation is not cancelled: to stop it, acknowledge {ids}."
    return text


def after_resend(outcome: Outcome) -> list[str]:
    """A line for those who were paged, and one for each cause that others were not."""
    if not (outcome.messages or outcome.skipped):
        return ["There is nobody to page again."]
    paged = [page.contact or page.address for page in outcome.messages]
    lines = [f"Queued again for {some_of(paged, _MOST_NAMED)}."] if paged else []
    by_cause: dict[str, list[str]] = {}
    for skipped in outcome.skipped:
        by_cause.setdefault(skipped.cause, []).append(skipped.name)
    for cause, names in list(by_cause.items())[:_MOST_NAMED]:
        lines.append(f"Not sent to {some_of(names, _MOST_NAMED)}: {cause}")
    if rest := sum(map(len, list(by_cause.values())[_MOST_NAMED:])):
        lines.append(f"Not sent to {rest} more, for other causes.")
    return lines
