"""The promises, as rules over the evidence. Each yields what it finds broken."""

from collections import Counter, namedtuple
from itertools import pairwise

from tests.faults.evidence import Told, Verdict, Way
from tests.faults.pages import (
    READ_LAG,
    ROUNDING,
    by_name,
    name_in,
    pages_in,
    repeats_in,
    seconds,
    words_in,
)

# A send counts as in flight at a crash from `READ_LAG` before its far side read it,
# until this long after.
RECORDING_LAG = 3.0
# A spoiled answer may upset its line for this long.
FAULT_LAG = 3.0
# SNPP withdraws a page after this long, and one that is half sent has this long to end.
SNPP_SECONDS, FINISHING_SECONDS = 45, 30

NOTICE = "ipage notice:"
# The reply that stands for a key.
KEY_TEXT = "ack"

SUCCESSFUL = {"sent", "delivered", "read"}
UNSUCCESSFUL = {"failed", "expired", "cancelled"}

Violation = namedtuple("Violation", "rule detail")


def nothing_is_lost(evidence, pages):
    for page in pages:
        promised = page.offer.accepted and page.step <= 1
        if (promised or page.parts) and not page.records:
            yield f"{page} was accepted or sent, but is not in the history"


def nothing_is_stored_twice(evidence, pages):
    for page in pages:
        if len(page.records) > 1 and not (page.step or page.was_tried_afresh):
            yield f"{page} is in the history more than once"


def nothing_is_invented(evidence, pages):
    names = {offer.name for offer in evidence.offers}
    texts = [each.text for each in evidence.arrivals]
    texts += [each.text for each in evidence.refusals if each.text]
    texts += [each["text"] for each in (*evidence.history, *evidence.escalations)]
    for text in texts:
        if name_in(text) not in names and not text.startswith(NOTICE):
            yield f"nobody offered {text!r}"
    repliers = {reply.way for reply in evidence.replies}
    for each in (*evidence.arrivals, *evidence.refusals):
        if each.text.startswith(NOTICE) and each.way not in repliers:
            yield f"{each.text!r} was sent to {each.way}, from which nobody wrote"
    steps = {(page.offer.name, page.step) for page in pages}
    for record in evidence.history:
        name = name_in(record["text"])
        if name in names and (name, record["step"]) not in steps:
            yield f"{name} has no step {record['step']}"
    written = {reply.text for reply in evidence.replies}
    for each in evidence.inbox:
        is_key = each["text"] == KEY_TEXT and each["reply_to"]
        if each["text"] not in written and not is_key:
            yield f"nobody wrote {each['text']!r}"


def pages_keep_to_their_ways(evidence, pages):
    steps = {offer.name: offer.to.steps for offer in evidence.offers}
    for each in (*evidence.arrivals, *evidence.refusals):
        own = steps.get(name_in(each.text))
        if own and not any(each.way in ways for ways in own):
            yield f"{each.text!r} was sent to {each.way}"
    for page in pages:
        for record in page.records:
            if (way := _way_of(record)) not in page.ways:
                yield f"{page} is recorded for {way}"


def _way_of(record):
    return Way(record["carrier"], record["address"])


def everything_ends(evidence, pages):
    for page in pages:
        if unfinished := page.states - SUCCESSFUL - UNSUCCESSFUL:
            yield f"{page} is still {min(unfinished)}"
    for escalation in evidence.escalations:
        if escalation["state"] == "open":
            yield f"escalation {escalation['id']} is still open"


def sent_means_received(evidence, pages):
    for page in pages:
        whole = any(words_in(copy) == page.offer.text.split() for copy in page.copies)
        if page.states & SUCCESSFUL and not whole:
            yield f"{page} is recorded as sent, but not all of it arrived"


def senders_are_told_the_truth(evidence, pages):
    lies = {Told.SENT: UNSUCCESSFUL, Told.FAILED: SUCCESSFUL}
    for page in pages:
        if states := page.states & lies.get(page.offer.told, set()):
            yield f"{page} is {min(states)}; its sender heard {page.offer.told}"


def failures_have_causes(evidence, pages):
    for page in pages:
        for record in page.records:
            explained = record["result"] and record["description"]
            if record["state"] in UNSUCCESSFUL and not explained:
                yield f"{page} is {record['state']}, with no cause"


def a_working_way_is_taken(evidence, pages):
    """A page ends unsent only if every one of its ways has refused it for good."""
    acknowledged = {e["id"] for e in evidence.escalations if _is_acknowledged(e)}
    for page in pages:
        for record in page.records:
            # SNPP withdraws a page when it cannot wait for the verdict.
            unwanted = (
                record["escalation_id"] in acknowledged or not page.offer.accepted
            )
            withdrawn = record["state"] == "cancelled" and unwanted
            if unwanted and record["state"] == "failed":
                withdrawn = _was_refused_while_withdrawn(page, record, evidence)
            left = _ways_left(page)
            if record["state"] in UNSUCCESSFUL and not withdrawn and left:
                yield f"{page} is {record['state']}, though {left[0]} did not refuse it"


def _was_refused_while_withdrawn(page, record, evidence):
    """An attempt in flight runs its course, but then no other way is tried."""
    if not any(
        refusal.way == _way_of(record) and refusal.verdict is not Verdict.LATER
        for refusal in page.refusals
    ):
        return False
    if record["escalation_id"]:
        own = [e for e in evidence.escalations if e["id"] == record["escalation_id"]]
        asked = [seconds(escalation["ended_at"]) for escalation in own]
    elif page.offer.listener == "snpp":
        asked = [*evidence.stops, page.offer.at + SNPP_SECONDS]
    else:
        return False
    ended = seconds(record["finished_at"])
    return any(-2 * ROUNDING <= ended - at <= FINISHING_SECONDS for at in asked)


def _ways_left(page):
    """An address that its own carrier does not know is not tried on a fallback."""
    said = {(each.way, each.verdict) for each in page.refusals}
    closed = {way for way, verdict in said if verdict is not Verdict.LATER}
    own = {way.address: way for way in reversed(page.ways)}
    return [
        way
        for way in page.ways
        if way not in closed and (own[way.address], Verdict.NO_SUCH_ADDRESS) not in said
    ]


def _tried_once(pages):
    """Far sides cannot tell the fragments of a fresh try from the first one's."""
    return [page for page in pages if not page.was_tried_afresh]


def fragments_keep_their_order(evidence, pages):
    for page in _tried_once(pages):
        for copy in page.copies:
            numbers = [part.number for part in copy]
            if any(b - a not in (0, 1) for a, b in pairwise([0, *numbers])):
                yield f"{page} arrived as parts {numbers}"
            elif len({part.arrival.way.address for part in copy}) > 1:
                yield f"{page} was shared out between addresses"


def fragments_keep_their_text(evidence, pages):
    for page in pages:
        for copy in page.copies:
            words = words_in(copy)
            versions = {(part.number, *part.words) for part in copy}
            if (
                words != page.offer.text.split()[: len(words)]
                or len(versions) > len({part.number for part in copy})
                or len({part.count for part in copy}) > 1
            ):
                yield f"{page} arrived as {[part.arrival.text for part in copy]}"


def duplicates_are_marked(evidence, pages):
    for page in _tried_once(pages):
        if any(repeats_in(page.parts)) and not page.marked:
            yield f"{page} arrived twice, and is not marked"


def duplicates_were_in_flight(evidence, pages):
    """
    What a far side has confirmed may come again only if a crash cut it off. A crash
    cuts off only its own process's sends, and no more than a carrier has at once. The
    exception is the start of a text whose rest had to go to another address.
    """
    repeats = []
    for page in _tried_once(pages):
        runs = [[p for p in copy if p.number < p.count] for copy in page.copies]
        runs.append([part for part in page.parts if part.number == part.count])
        repeats += [(*pair, page) for parts in runs for pair in repeats_in(parts)]
    confirmed = [repeat for repeat in repeats if repeat[0].confirmed]
    blamed = Counter()
    for first, second, page in sorted(confirmed, key=lambda each: each[0].at):
        latest = min(first.at + RECORDING_LAG, second.at)
        room = evidence.far_sides[first.way.carrier].concurrency
        for crash in evidence.crashes:
            key = crash, first.way.carrier
            near = first.at - READ_LAG <= crash.at <= latest
            if near and crash.since <= first.at and blamed[key] < room:
                blamed[key] += 1
                break
        else:
            yield (
                f"{page} was confirmed at {first.at:.2f} and came again at "
                f"{second.at:.2f}, which no crash explains"
            )


def marks_have_causes(evidence, pages):
    """Or a server could pass by marking everything."""
    marked = Counter(
        frozenset(way.carrier for way in page.ways)
        for page in pages
        if page.marked and not _was_left_half_sent(page)
    )
    kills = len(evidence.crashes)
    for carriers, count in marked.items():
        conducts = [evidence.far_sides[carrier] for carrier in carriers]
        most = sum(len(c.faults) + kills * c.concurrency for c in conducts)
        if count > most:
            yield f"{count} pages are marked on {sorted(carriers)}; {most} are in doubt"
    # However many crashes there are, some pages come and go between two of them.
    for page in pages:
        if page.marked and _went_smoothly(page, evidence):
            yield f"{page} is marked, though nothing befell it"


def _went_smoothly(page, evidence):
    if page.states != {"sent"} or not page.parts or page.moves:
        return False
    if any(repeats_in(page.parts)) or not all(p.arrival.confirmed for p in page.parts):
        return False
    start, last = page.offer.at, page.parts[-1].arrival
    conduct = evidence.far_sides[last.way.carrier]
    end = last.at + (RECORDING_LAG if conduct.resumes else 0)
    return not (
        any(start <= crash.at <= end for crash in evidence.crashes)
        or any(start - FAULT_LAG <= at <= last.at for at in conduct.faults)
    )


def _was_left_half_sent(page):
    readdressed = any(m["from_address"] != m["to_address"] for m in page.moves)
    return readdressed and any(c[-1].number < c[-1].count for c in page.copies)


def replies_are_stored_once(evidence, pages):
    stored = Counter(each["text"] for each in evidence.inbox)
    for reply in evidence.replies:
        if stored[reply.text] != 1:
            yield f"{reply} is stored {stored[reply.text]} times"


def replies_are_on_their_pages(evidence, pages):
    """
    The code of a question that has moved on is forgotten, so that is the inbox's. So is
    a reply that only quotes the id of an attempt in doubt, if that id is then refused.
    """
    by_way = {(page.offer.name, way): page for page in pages for way in page.ways}
    written = {reply.text: reply for reply in evidence.replies}
    shown = {(m["id"], r["text"]) for m in evidence.history for r in m["replies"]}
    for stored in evidence.inbox:
        reply, id = written.get(stored["text"]), stored["reply_to"]
        page = reply and by_way.get((name_in(reply.to), reply.way))
        if not page or not page.records:
            continue
        has_no_code = reply.to == page.offer.text
        refused = any(each.verdict is not Verdict.LATER for each in page.refusals)
        unknown_id = has_no_code and page.marked and refused
        forgotten = id is None and page.offer.asks and (page.moves or unknown_id)
        own = id in [each["id"] for each in page.records] and (id, reply.text) in shown
        if not (own or forgotten):
            yield f"{reply.text!r} answers {page}, but is on {id}"


def keys_are_stored_once(evidence, pages):
    """A kill may lose a key, but not once the caller has said that it was taken."""
    presses = by_name(evidence.key_presses, lambda press: press.to)
    for page in pages:
        own = [press for press in presses[page.offer.name] if press.way in page.ways]
        stored = sum(r["text"] == KEY_TEXT for m in page.records for r in m["replies"])
        taken = sum(press.confirmed for press in own)
        if not taken <= stored <= len(own):
            yield f"{page} has {stored} keys, of {len(own)} pressed and {taken} taken"


def receipts_are_recorded(evidence, pages):
    """One for an attempt that was left in doubt may not find its page."""
    for page in _tried_once(pages):
        reported = [part.arrival.reported for part in page.parts]
        if "delivered" in page.states and not any(reported):
            yield f"{page} is recorded as delivered, with no receipt"
        if "sent" in page.states and reported and all(reported) and not page.marked:
            yield f"{page} is only recorded as sent, despite its receipts"


def news_is_posted(evidence, pages):
    told = set(evidence.told_queued)
    stored = {p.offer.name for p in pages if p.offer.listener == "wctp" and p.records}
    for name in stored - told:
        yield f"{name} was stored, but its sender's URL was not told"
    for name in told - stored:
        yield f"{name} was posted as queued, but is not in the history"


def _is_acknowledged(escalation):
    return escalation["state"] == "acknowledged"


def steps_run_once(evidence, pages):
    escalations = by_name(evidence.escalations, lambda each: each["text"])
    records = by_name(evidence.history, lambda each: each["text"])
    for offer in evidence.offers:
        started = escalations[offer.name]
        ran = sorted(each["step"] for each in records[offer.name] if each["step"])
        if not (started or ran):
            continue
        if len(started) != 1:
            yield f"{offer.name} started {len(started)} escalations"
            continue
        exhausted = started[0]["state"] == "exhausted"
        last = len(offer.to.steps) if exhausted else started[0]["step"]
        if ran != list(range(1, last + 1)):
            yield f"{offer.name} got to step {last}, and ran steps {ran}"


def acknowledgements_stop_escalations(evidence, pages):
    escalations = {each["id"]: each for each in evidence.escalations}
    # The most steps that each may have run, by what its first acknowledgement found.
    limits = [(each.escalation_id, each.step) for each in evidence.acknowledgements]
    records = by_name(evidence.history, lambda each: each["text"])
    for record in evidence.history:
        for reply in record["replies"] if record["escalation_id"] else ():
            latest = seconds(reply["received_at"]) + ROUNDING
            steps = records[name_in(record["text"])]
            ran = [m["step"] for m in steps if seconds(m["received_at"]) <= latest]
            limits.append((record["escalation_id"], max(ran, default=0)))
    for id, limit in limits:
        escalation = escalations.get(id)
        if not (escalation and _is_acknowledged(escalation)):
            yield f"the acknowledgement of escalation {id} is not recorded"
        elif escalation["step"] > limit:
            yield f"escalation {id} went on after its acknowledgement in step {limit}"


def the_server_keeps_its_head(evidence, pages):
    yield from evidence.mishaps


RULES = [
    nothing_is_lost,
    nothing_is_stored_twice,
    nothing_is_invented,
    pages_keep_to_their_ways,
    everything_ends,
    sent_means_received,
    senders_are_told_the_truth,
    failures_have_causes,
    a_working_way_is_taken,
    fragments_keep_their_order,
    fragments_keep_their_text,
    duplicates_are_marked,
    duplicates_were_in_flight,
    marks_have_causes,
    replies_are_stored_once,
    replies_are_on_their_pages,
    keys_are_stored_once,
    receipts_are_recorded,
    news_is_posted,
    steps_run_once,
    acknowledgements_stop_escalations,
    the_server_keeps_its_head,
]


def check(evidence):
    pages = pages_in(evidence)
    return [
        Violation(rule.__name__, detail)
        for rule in RULES
        for detail in rule(evidence, pages)
    ]
