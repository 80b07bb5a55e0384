"""Who may change a shared rota's cover, though they may not edit the rota."""

from itertools import count

from attrs import evolve

from ipage.core.directory import duty
from ipage.core.directory.on_duty import Moment, Present
from ipage.core.directory.shifts import seconds, shifts_between, zone_of
from ipage.core.request import Request
from ipage.model.directory import Entry
from ipage.model.duty import NOBODY, Override, Rota
from ipage.model.refusal import Forbidden

# Through how many shifts one edit's cover is checked.
_MOST_SHIFTS = 10_000


def has_some(request: Request, rota: Rota) -> bool:
    return rota.system and (request.arranges_cover or request.own_contact is not None)


def allow(request: Request, old: Entry, new: Entry) -> bool:
    """
    Whether an edit changes cover alone, and the actor may make it for that reason.

    @raise Forbidden: If they may arrange their own cover, and this is another's.
    """
    if not (isinstance(old, Rota) and isinstance(new, Rota) and has_some(request, old)):
        return False
    if not old.id or evolve(new, overrides=old.overrides) != old:
        return False
    if not request.arranges_cover:
        _check_is_own(request, old, new)
    return True


def _check_is_own(request: Request, old: Rota, new: Rota) -> None:
    """
    Their own is cover that they give, or that is given for their duty alone. Nobody
    else's duty may move but to them, and theirs only to somebody who can be paged.
    """
    own, zone = request.own_contact, zone_of(old, request.zone)
    known = {*old.overrides}
    for cover in new.overrides:
        if cover not in known:
            duty.check_cover(request, old, cover)
    was, now = (duty.overrides_to_come(request, rota) for rota in (old, new))
    added, removed = {*now} - {*was}, {*was} - {*now}
    moment = Moment(Present(request.tx), request.zone, request.now)
    for member in {cover.member for cover in added}:
        if not any(map(moment.reaches_somebody, moment.find([member]))):
            if member == own:
                raise Forbidden("You cannot take duty while you cannot be paged.")
            raise Forbidden("Your duty can go only to somebody who can be paged.")

    checked = count()

    def is_own(cover: Override, beneath: tuple[Override, ...]) -> bool:
        if cover.member == own:
            return True
        since = max(seconds(cover.start, zone), request.now)
        rota = evolve(old, overrides=beneath)
        parts = shifts_between(rota, zone, since, seconds(cover.end, zone))
        return all(
            next(checked) < _MOST_SHIFTS
            and (part.member or old.default or NOBODY) == own
            for part in parts
        )

    # Cover that has changed places counts as removed, and added again.
    alike = 0
    kept_before = [cover for cover in was if cover not in removed]
    for cover in kept_before:
        alike += alike < len(now) and now[alike] == cover
    moved = set(now[alike:]) - added
    for covers, changed in ((was, removed | moved), (now, added | moved)):
        for place, cover in enumerate(covers):
            if cover in changed and not is_own(cover, covers[:place]):
                raise Forbidden(
                    f'"{request.actor.name}" may arrange only their own cover, and the '
                    f"duty {duty.period(cover)} is not all theirs."
                )
