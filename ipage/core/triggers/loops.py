"""
Keeping rules from paging in a circle.

Another gateway's rule sends our page back within its own. A device that answers every
text sends something else, but does so straight after each page.
"""

import re
from collections import Counter

from attrs import frozen

from ipage.core.request import Request
from ipage.core.routing.routes import Route
from ipage.model.rule import Consequence
from ipage.store import consequences
from ipage.wire import telephone

REMEMBERED_SECONDS = 3600
# A message so soon after a rule's page to its sender may be an automatic answer.
REACTION_SECONDS = 900
# A sender that has reacted so often already is taken to be a machine.
MOST_REACTIONS = 3

_MOST_REMEMBERED = 200
_OPENING = 60
_SEARCHED = 4000


@frozen
class Verdict:
    """
    @ivar is_echo: The message holds a page that a rule here has made.
    @ivar left_out: The parties who would only answer its page in their turn.
    @ivar without_policies: It is an escalation that its sender keeps answering.
    """

    is_echo: bool = False
    is_reaction: bool = False
    left_out: tuple[str, ...] = ()
    without_policies: bool = False


def opening_of(page: str) -> str:
    return _letters(page[:_OPENING])


def _letters(text: str) -> str:
    """
    A carrier may have changed anything else. The colon after the sender stays, or the
    page "From pump: ?" would be found in "No flow from pump 2".
    """
    return re.sub(r"[^\w:]|_", "", text.casefold())


def judge(
    request: Request, route: Route, sender: str, party: str, text: str
) -> Verdict:
    tx, now = request.tx, request.now
    recent = consequences.lately_paged(tx, now - REMEMBERED_SECONDS, _MOST_REMEMBERED)
    letters = _letters(text[:_SEARCHED])
    if any(earlier.opening in letters for earlier in recent):
        return Verdict(is_echo=True)
    if not (recent and sender.strip()):
        return Verdict()
    spelled, since = telephone.spelling(sender), now - REACTION_SECONDS
    paged = [
        page
        for page in consequences.pages_like(tx, recent, spelled, since)
        if not page.in_vain and route.same_address(page.address, sender)
    ]
    if not paged:
        return Verdict()
    reactions = _reactions(recent)
    if reactions[party] < MOST_REACTIONS:
        return Verdict(is_reaction=True)
    return Verdict(
        is_reaction=True,
        left_out=tuple(reactions),
        without_policies=any(page.escalated for page in paged),
    )


def _reactions(recent: list[Consequence]) -> Counter[str]:
    return Counter(earlier.party for earlier in recent if earlier.is_reaction)
