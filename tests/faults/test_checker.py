"""Each rule, shown to fail by itself on evidence that is otherwise sound."""

from datetime import UTC, datetime

import pytest

from tests.faults.checker import RULES, check
from tests.faults.evidence import (
    Acknowledgement,
    Arrival,
    Conduct,
    Crash,
    Evidence,
    KeyPress,
    Offer,
    Recipient,
    Refusal,
    Reply,
    Told,
    Verdict,
    Way,
)

FIRST, SECOND = "(Part 1 of 2) p1w0 p1w1", "(Part 2 of 2) p1w2"
WHOLE = [FIRST, SECOND]

# Her pager on its own carrier and on the fallback, and then her phone.
PAGER, SPARE, PHONE = Way("site", "1"), Way("spare", "1"), Way("sms", "+2")
ANN = Recipient("Ann", ((PAGER, SPARE, PHONE),))
ONLY_PAGER = Recipient("site:1", ((PAGER,),))
NIGHT = Recipient("Night", ((PHONE,), (PAGER,), (Way("site", "3"),)))


def printed(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


class Story:
    """Evidence of one page in two fragments, of which any detail can be changed."""

    def __init__(self, texts=WHOLE, told=Told.ACCEPTED, to=ONLY_PAGER, **record):
        far_sides = {name: Conduct(1) for name in ("site", "spare", "sms")}
        self.evidence = Evidence(far_sides=far_sides)
        self.add("p1", "p1w0 p1w1 p1w2", texts, told, to, **record)

    def add(self, name, text, texts, told=Told.ACCEPTED, to=ONLY_PAGER, **record):
        offer = Offer(name, "ipp", to, text, asks=record.pop("asks", False))
        offer.hear(told)
        self.evidence.offers.append(offer)
        return self.arrive(PAGER, texts, 10).record(text, **record)

    def arrive(self, way, texts, start=20):
        """They come a second apart. One that ends in ? is in doubt."""
        for at, each in enumerate(texts, start):
            arrival = Arrival(way, each.rstrip("?"), at, not each.endswith("?"))
            self.evidence.arrivals.append(arrival)
        return self

    def record(self, text, state="sent", marked=False, way=PAGER, **more):
        usual = {
            "id": len(self.evidence.history) + 1,
            "carrier": way.carrier,
            "address": way.address,
            "result": "SMR_X",
            "description": "Why.",
            "escalation_id": None,
            "step": 0,
            "moves": [],
            "replies": [],
        }
        if state is not None:
            own = {"text": text, "state": state, "possible_duplicate": marked}
            self.evidence.history.append(usual | own | more)
        return self

    def move(self, way, at=15):
        record = self.evidence.history[0]
        ends = {"from_address": record["address"], "to_address": way.address}
        record["moves"].append({"at": printed(at), **ends})
        record |= {"carrier": way.carrier, "address": way.address}
        return self

    def refuse(self, *ways, verdict=Verdict.NEVER, text=FIRST):
        self.evidence.refusals.extend(Refusal(way, text, verdict) for way in ways)
        return self

    def reply(self, *stored_on, way=PAGER, at=12):
        """It is stored once for each of these ids. None is the inbox."""
        self.evidence.replies.append(Reply(way, "4711 r1", SECOND))
        return self.store("4711 r1", *stored_on, at=at)

    def store(self, text, *ids, at=12):
        for id in ids:
            self.evidence.inbox.append({"text": text, "reply_to": id})
            if id is not None:
                shown = {"text": text, "received_at": printed(at)}
                self.evidence.history[id - 1]["replies"].append(shown)
        return self

    def press(self, confirmed=True):
        self.evidence.key_presses.append(KeyPress(PAGER, SECOND, confirmed))
        return self

    def report(self, *indexes):
        for index in indexes:
            self.evidence.arrivals[index].reported = True
        return self

    def through(self, listener):
        self.evidence.offers[0].listener = listener
        return self

    def post_queued(self):
        self.evidence.told_queued.append("p1")
        return self

    def escalation(self, state, step):
        id = 1001 + len(self.evidence.escalations)
        record = {"id": id, "text": "p1w0 p1w1 p1w2", "state": state, "step": step}
        self.evidence.escalations.append(record)
        return self

    def acknowledge(self, step):
        self.evidence.acknowledgements.append(Acknowledgement(1001, step))
        return self

    def crash(self, *times, since=0):
        self.evidence.crashes.extend(Crash(at, since) for at in times)
        return self

    def stop(self, at):
        self.evidence.stops.append(at)
        return self

    def far_side(self, concurrency=1, faults=0, **more):
        self.evidence.far_sides["site"] = Conduct(concurrency, [10] * faults, **more)
        return self

    def mishap(self):
        self.evidence.mishaps.append("Traceback")
        return self


def repeated(marked=True):
    return Story([FIRST, *WHOLE], marked=marked)


def two_repeated():
    return repeated().add("p2", "p2w0", ["p2w0", "p2w0"], marked=True)


def to_ann(texts=(), **record):
    return Story(texts, to=ANN, **record)


def refused_at_first_way(listener="snpp"):
    story = to_ann(told=Told.FAILED, state="failed", finished_at=printed(11))
    return story.through(listener).refuse(PAGER)


def tried_afresh(listener="snmp", at=12):
    story = Story([FIRST], state="failed", finished_at=printed(11)).through(listener)
    return story.refuse(PAGER).record("p1w0 p1w1 p1w2", received_at=printed(at))


def asked_with_no_code():
    story = Story([], asks=True, marked=True)
    story.arrive(PAGER, ["p1w0 p1w1 p1w2?"]).far_side(faults=1)
    story.evidence.replies.append(Reply(PAGER, "r1", "p1w0 p1w1 p1w2"))
    return story.store("r1", None)


def question():
    return Story(to=ANN, asks=True)


def escalated(steps, state="exhausted", reached=None, last_page="sent"):
    """Step 1 runs at 10, step 2 at 20 and so on."""
    story = Story([], to=NIGHT, state=None)
    for step in steps:
        [way] = NIGHT.steps[step - 1]
        if not any(each.way == way for each in story.evidence.arrivals):
            story.arrive(way, [FIRST, f"{SECOND} (ack 1001)"], 10 * step)
        marks = {"escalation_id": 1001, "step": step, "received_at": printed(10 * step)}
        story.record("p1w0 p1w1 p1w2", way=way, **marks)
    story.evidence.history[-1]["state"] = last_page
    return story.escalation(state, reached or max(steps)) if state else story


SOUND = {
    "sent": Story(),
    "sent, and its sender never knew": Story(told=Told.NOTHING),
    "never accepted": Story([], Told.NOTHING, state=None),
    "turned away": Story([], Told.FAILED, state=None),
    "refused half way": Story([FIRST], state="failed").refuse(PAGER),
    "withdrawn": Story([], Told.FAILED, state="cancelled"),
    "refused as it was withdrawn": refused_at_first_way().stop(10),
    "marked by a crash before it was sent": Story(marked=True).crash(5),
    "resumed after a crash": Story(marked=True).crash(11.5).far_side(resumes=True),
    "cut off by a crash": repeated().crash(10.5),
    "read only after the crash": repeated().crash(9.9),
    "two in flight": two_repeated().crash(10.5).far_side(concurrency=2),
    "two crashes": two_repeated().crash(10.2, 10.7),
    "unconfirmed": Story([f"{FIRST}?", *WHOLE], marked=True).far_side(faults=1),
    "finished on the fallback": to_ann([FIRST]).move(SPARE).arrive(SPARE, [SECOND]),
    "started again at the next address": (
        to_ann([FIRST], marked=True).move(PHONE).arrive(PHONE, WHOLE)
    ),
    "started again on coming back": (
        to_ann([FIRST], marked=True).move(PHONE).move(PAGER).arrive(PAGER, WHOLE)
    ),
    "refused by every way": to_ann(state="failed").refuse(PAGER, SPARE, PHONE),
    "no such pager, so no fallback": (
        to_ann(state="failed").refuse(PAGER, PHONE, verdict=Verdict.NO_SUCH_ADDRESS)
    ),
    "answered": question().reply(1),
    "answered after it had moved on": question().move(PHONE).reply(None),
    "repeated by its sender after it failed": tried_afresh().arrive(PAGER, WHOLE),
    "answered in doubt, and then refused": asked_with_no_code().refuse(PAGER),
    "a call refused": Story([], state="failed").refuse(PAGER, text=""),
    "a key taken": Story().press().store("ack", 1),
    "a key lost to a kill": Story().press(confirmed=False),
    "delivered": Story(state="delivered").report(0, 1),
    "half delivered": Story().report(0),
    "news posted": Story().through("wctp").post_queued(),
    "news of a policy posted": (
        escalated([1], "acknowledged").through("wctp").post_queued()
    ),
    "exhausted": escalated([1, 2, 3]),
    "acknowledged by API": escalated([1, 2], "acknowledged").acknowledge(2),
    "acknowledged by reply": escalated([1], "acknowledged").reply(1, way=PHONE),
    "acknowledged late": escalated([1, 2], "acknowledged").reply(1, way=PHONE, at=22),
    "withdrawn by an acknowledgement": (
        escalated([1, 2], "acknowledged", last_page="cancelled")
    ),
}

BROKEN = {
    "nothing_is_lost": [
        Story([], state=None),
        Story(told=Told.SENT, state=None),
        Story(told=Told.NOTHING, state=None),
        Story([], to=NIGHT, state=None),
    ],
    "nothing_is_stored_twice": [
        Story().record("p1w0 p1w1 p1w2"),
        Story().through("snmp").record("p1w0 p1w1 p1w2"),
        tried_afresh(at=5).arrive(PAGER, [SECOND]),
        tried_afresh("api").arrive(PAGER, [SECOND]),
    ],
    "nothing_is_invented": [
        Story([*WHOLE, "p9w0"]),
        Story([*WHOLE, "noise"]),
        Story().record("p9w0"),
        Story().store("noise", None),
        Story().store("ack", None),
        escalated([1, 2, 3]).record("p1w0 p1w1 p1w2"),
    ],
    "pages_keep_to_their_ways": [
        Story(carrier="another"),
        Story(address="9"),
        Story().arrive(Way("site", "9"), [FIRST]),
        Story().arrive(SPARE, [FIRST]),
        Story().refuse(Way("site", "9")),
        to_ann(WHOLE).arrive(Way("sms", "1"), [FIRST]),
    ],
    "everything_ends": [
        Story([], state="queued"),
        Story(state="sending"),
        to_ann(state="queued").refuse(PAGER, verdict=Verdict.LATER),
        escalated([1], "open"),
    ],
    "sent_means_received": [
        Story([]),
        Story([FIRST]),
        Story([], state="read"),
        Story([FIRST], state="delivered").report(0),
    ],
    "senders_are_told_the_truth": [
        Story(told=Told.FAILED),
        Story([], Told.SENT, state="failed").refuse(PAGER),
    ],
    "failures_have_causes": [Story([], state="failed", description="").refuse(PAGER)],
    "a_working_way_is_taken": [
        Story([], state="failed"),
        Story([], state="expired"),
        Story([], state="cancelled"),
        Story([], state="failed").refuse(PAGER, verdict=Verdict.LATER),
        Story([], state="failed")
        .add("p2", "p2w0", ["p2w0"])
        .refuse(PAGER, text="p2w0"),
        to_ann(state="failed").refuse(PAGER, SPARE),
        to_ann(state="failed").refuse(PAGER, PHONE),
        to_ann(state="failed").refuse(SPARE, PHONE, verdict=Verdict.NO_SUCH_ADDRESS),
        escalated([1, 2, 3], last_page="cancelled"),
        refused_at_first_way(),
        refused_at_first_way().stop(20),
        refused_at_first_way("api").stop(10),
    ],
    "fragments_keep_their_order": [
        Story([SECOND, FIRST]),
        Story([f"{FIRST}?", SECOND, FIRST], marked=True).far_side(faults=1),
        to_ann([FIRST]).arrive(PHONE, [SECOND]),
    ],
    "fragments_keep_their_text": [
        Story(["(Part 1 of 2) p1w1"], state="failed").refuse(PAGER),
        Story([FIRST, "(Part 2 of 3) p1w2"]),
        Story(["(Part 1 of 2) p1w0?", *WHOLE], marked=True).far_side(faults=1),
    ],
    "duplicates_are_marked": [
        repeated(marked=False).crash(10.5),
        Story([f"{FIRST}?", *WHOLE]).far_side(faults=1),
        to_ann([FIRST]).move(PHONE).arrive(PHONE, WHOLE),
    ],
    "duplicates_were_in_flight": [
        repeated().far_side(faults=1),
        repeated().crash(5),
        repeated().crash(11.5),
        repeated().crash(10.5, since=10.2),
        two_repeated().crash(10.5).far_side(faults=1),
        Story([FIRST, *[f"{SECOND}?"] * 5, SECOND, SECOND], marked=True).crash(11),
        to_ann([FIRST], marked=True)
        .far_side(faults=1)
        .move(SPARE)
        .arrive(SPARE, WHOLE),
        to_ann(WHOLE, marked=True).far_side(faults=1).move(PHONE).arrive(PHONE, WHOLE),
    ],
    "marks_have_causes": [
        Story(marked=True),
        Story(marked=True).crash(11.5, 21, 22),
        to_ann(marked=True).move(PHONE).arrive(PHONE, WHOLE),
    ],
    "replies_are_stored_once": [question().reply(), question().reply(1, 1)],
    "replies_are_on_their_pages": [
        question().reply(None),
        asked_with_no_code(),
        question().add("p2", "p2w0", ["p2w0"]).reply(2),
        question().add("p2", "p2w0", ["p2w0"]).move(PHONE).reply(2),
        escalated([1, 2], "acknowledged").reply(2, way=PHONE, at=22),
    ],
    "keys_are_stored_once": [
        Story().press(),
        Story().store("ack", 1),
        Story().press().store("ack", 1, 1),
    ],
    "receipts_are_recorded": [Story().report(0, 1), Story(state="delivered")],
    "news_is_posted": [
        Story().through("wctp"),
        Story([], Told.NOTHING, state=None).through("wctp").post_queued(),
    ],
    "steps_run_once": [
        escalated([1, 2, 2, 3]),
        escalated([1, 3]),
        escalated([1, 2]),
        escalated([1, 2], "acknowledged", reached=1),
        escalated([1, 2, 3]).escalation("exhausted", 3),
        escalated([1], state=None),
    ],
    "acknowledgements_stop_escalations": [
        escalated([1, 2], "acknowledged").acknowledge(1),
        escalated([1, 2], "acknowledged").reply(1, way=PHONE),
        escalated([1, 2, 3]).acknowledge(3),
        escalated([1, 2, 3]).reply(1, way=PHONE, at=40),
    ],
    "the_server_keeps_its_head": [Story().mishap()],
}


@pytest.mark.parametrize("story", SOUND)
def test_what_is_allowed_breaks_no_rule(story):
    assert check(SOUND[story].evidence) == []


@pytest.mark.parametrize("rule", [each.__name__ for each in RULES])
def test_each_rule_finds_what_no_other_does(rule):
    for story in BROKEN[rule]:
        assert {each.rule for each in check(story.evidence)} == {rule}


def test_a_crash_does_not_excuse_what_had_long_been_confirmed():
    story = repeated().crash(20)
    for each in story.evidence.arrivals[1:]:
        each.at += 15
    assert [each.rule for each in check(story.evidence)] == [
        "duplicates_were_in_flight"
    ]
