from contextlib import suppress
from itertools import count
from random import Random

import pytest
from twisted.logger import formatEvent

from ipage.carriers.smpp import receipts
from ipage.interfaces import CarrierDown
from ipage.testing import SmppAnswer
from tests.smpp import OTHER, PHONE, Site

UUID = "0f8fad5b-d9cb-469f-a165-70867728950e"
LOST = SmppAnswer(takes=True, hangs_up=True)
# How an SMSC writes its counter in a response, and that id in a receipt.
FORMS = {
    "decimal": ("{}", str),
    "hex": ("{:08X}", lambda id: id.lstrip("0").lower()),
    "hex-to-decimal": ("{:x}", lambda id: f"{int(id, 16):010}"),
    "decimal-to-hex": ("{}", lambda id: f"{int(id):X}"),
}


def giving(*ids, keys=None, **behaviour):
    return Site(keys, ids=iter(ids), **behaviour)


@pytest.mark.parametrize("number", [PHONE, "447700900123", "07700900123", ""])
@pytest.mark.parametrize(
    "given, reported",
    [
        ("39f99dd5", "39f99dd5"),
        ("39f99dd5", "0972660181"),
        ("4294967295", "FFFFFFFF"),
        ("00B8BE19", "b8be19"),
        ("B8BE19", "0000B8BE19"),
        (UUID, UUID.upper()),
        ("msg/7:Q", "msg/7:Q"),
        ("7", "0000000007"),
        ("1001", "1001"),
        ("0", "0"),
    ],
)
def test_each_form_of_id_is_matched(given, reported, number):
    site = giving(given)
    sent = site.send()
    site.receipt(reported, number=number)
    assert (site.news, site.inbox) == ({sent.reference: "delivered"}, [])


def test_the_id_and_state_may_be_only_in_options():
    site = giving("39f99dd5")
    sent = site.send()
    options = {0x1402: b"?", 0x001E: b"39f99dd5", 0x0427: b"\3"}
    site.smsc.deliver(PHONE, b"", esm_class=4, coding=8, options=options)
    assert site.news == {sent.reference: "expired"}


def test_a_phones_own_acknowledgement_of_delivery_is_no_reply():
    site = giving("39f99dd5")
    sent = site.send()
    site.smsc.deliver(PHONE, b"id:39f99dd5 stat:DELIVRD text:ack 1001", esm_class=8)
    assert (site.news, site.inbox) == ({sent.reference: "delivered"}, [])


def test_an_unanswered_submit_holds_up_no_receipt_for_the_same_phone():
    site = giving("39f99dd5", answers={"submit_sm": [None, SmppAnswer()]})
    sent = site.send()
    site.begin().addErrback(lambda failure: failure.trap(CarrierDown))
    site.receipt("0972660181", "UNDELIV")
    assert site.news == {sent.reference: "failed"}


def test_a_receipt_may_reach_a_node_whose_clock_is_behind():
    site = giving("39f99dd5")
    sent = site.send()
    site.restart()
    site.clock.rightNow -= 3
    site.receipt("39f99dd5")
    assert site.news == {sent.reference: "delivered"}


def test_the_number_may_be_left_as_the_destination():
    site = giving("1f")
    sent = site.send()
    site.receipt("31", number="Ward", to=OTHER)
    assert site.news == {}
    site.receipt("31", number="Ward", to=PHONE)
    assert site.news == {sent.reference: "delivered"}


@pytest.mark.parametrize(
    "state, progress",
    [
        *((state, "failed") for state in ("UNDELIV", "REJECTD", "DELETED")),
        *((state, None) for state in ("ENROUTE", "ACCEPTD", "UNKNOWN", "NEW")),
        ("EXPIRED", "expired"),
    ],
)
def test_each_state(state, progress):
    site = giving("1")
    sent = site.send()
    site.receipt("1", state)
    assert (site.news.get(sent.reference), site.smsc.statuses) == (progress, [0])


def test_the_number_decides_between_two_bases():
    site = giving("10", "16")
    first, _ = site.send(), site.send(to=OTHER)
    site.receipt("16")
    assert site.news == {first.reference: "delivered"}


@pytest.mark.parametrize(
    "given, reported, number",
    [("39f99dd5", "39f99dd5", OTHER), ("10", "16", ""), ("xY", "Xy", PHONE)],
)
def test_a_receipt_for_something_else_is_taken_and_changes_nothing(
    given, reported, number
):
    site = giving(given)
    site.send()
    site.receipt(reported, number=number)
    assert (site.news, site.inbox, site.smsc.statuses) == ({}, [], [0])


@pytest.mark.parametrize("second, first_state", [("10", "failed"), ("22", "delivered")])
def test_a_receipt_that_fits_two_pages_waits_until_another_shows_the_form(
    log, second, first_state
):
    site = giving("10", "16")
    pages = site.send(), site.send()
    site.receipt("16")
    assert site.news == {}
    assert any("set receipt_ids" in formatEvent(event) for event in log)
    site.restart()
    site.receipt(second, "UNDELIV")
    site.wait(2)
    assert site.news[pages[0].reference] == first_state
    assert {*site.news.values()} == {"failed", "delivered"}


@pytest.mark.parametrize(
    "form, index", [("same", 1), ("hex-to-decimal", 0), ("decimal-to-hex", 2)]
)
def test_the_setting_decides_at_once(form, index):
    site = giving("10", "16", "22", keys={"receipt_ids": form})
    pages = [site.send() for _ in range(3)]
    site.receipt("16")
    assert site.news == {pages[index].reference: "delivered"}


def test_an_option_beside_a_converted_text_decides_at_once():
    site = giving("10", "16", "22")
    pages = [site.send() for _ in range(3)]
    site.receipt("22", options={0x001E: b"16\0"})
    assert site.news == {pages[1].reference: "delivered"}


def test_the_form_in_texts_says_nothing_of_the_form_in_options():
    site = giving("f", "10", "16")
    first, *_ = [site.send() for _ in range(3)]
    site.receipt("15")
    site.smsc.deliver(PHONE, b"", esm_class=4, options={0x001E: b"16", 0x0427: b"\2"})
    assert site.news == {first.reference: "delivered"}


@pytest.mark.parametrize("form", ["auto", "hex-to-decimal"])
def test_an_option_that_was_not_converted_is_matched(form):
    site = giving("39f99dd5", keys={"receipt_ids": form})
    sent = site.send()
    site.receipt("", options={0x001E: b"39f99dd5"})
    assert site.news == {sent.reference: "delivered"}


def test_an_smsc_may_change_its_form():
    site = giving("39f99dd5", "39f99dd6", "39f99dd7")
    for id in ("39f99dd5", "972660182", "39f99dd7"):
        sent = site.send()
        site.receipt(id)
        assert site.news[sent.reference] == "delivered"


def test_the_receipt_of_a_submit_in_doubt_is_not_given_to_another():
    site = giving("10", "15", "16", answers={"submit_sm": [None, None, LOST]})
    site.send(), site.send()
    with pytest.raises(CarrierDown):
        site.send()
    site.restart()
    site.receipt("16")
    assert site.news == {}


def test_a_page_that_was_sent_again_after_a_doubt_has_its_receipt():
    site = giving("101", "102", answers={"submit_sm": [LOST]})
    with pytest.raises(CarrierDown):
        site.send()
    sent = site.send()
    site.receipt("101", "UNDELIV")
    site.receipt("102")
    assert site.news == {sent.reference: "delivered"}


def test_a_stray_receipt_is_not_kept_for_a_later_page():
    site = giving("7")
    site.receipt("7")
    site.send()
    site.wait(5)
    site.clock.advance(receipts.UNMATCHED_SECONDS)
    assert site.news == {}
    assert not [key for key in site.mailroom.notes if key.startswith("unmatched")]


@pytest.mark.parametrize("id", ["1", "39f99dd5"])
def test_an_id_that_is_given_again(id):
    site = giving(*[id] * 4)
    first = site.send()
    site.receipt(id, "UNDELIV")
    second = site.send()
    site.receipt(id, "UNDELIV")
    assert site.news == {first.reference: "failed"}
    site.receipt(id)
    assert site.news == {first.reference: "failed", second.reference: "delivered"}
    site.send(), site.send()
    site.receipt(id, "EXPIRED")
    assert len(site.news) == 2


@pytest.mark.parametrize("send_time", [0, 0.1, 5])
def test_a_receipt_that_comes_before_the_response_waits_for_it(send_time):
    site = giving("1", "1", receipts_first=True, send_time=send_time)
    old = site.send()
    site.receipt("1", "UNDELIV")
    site.smsc.delivers = True
    sending = site.begin()
    site.wait(0.3)
    assert site.smsc.unacknowledged == 0
    new = site.finish(sending)
    site.wait(1)
    assert site.news == {old.reference: "failed", new.reference: "delivered"}


def test_a_long_text_is_delivered_only_when_every_part_is_and_on_any_node():
    site = Site()
    sent, failing = site.send("a" * 400), site.send("b" * 200)
    for sms in site.smsc.sent[2], site.smsc.sent[0], site.smsc.sent[0]:
        site.smsc.report(sms)
    assert site.news == {}
    site.add_node()
    site.smsc.report(site.smsc.sent[1])
    site.smsc.report(site.smsc.sent[4], "UNDELIV")
    assert site.news == {sent.reference: "delivered", failing.reference: "failed"}


def test_a_receipt_that_reaches_another_node_first_is_matched_later():
    site = Site(delivers=True, receipts_first=True, send_time=2)
    site.add_node()
    sent = site.send()
    site.wait(3)
    assert site.news == {sent.reference: "delivered"}


@pytest.mark.parametrize("seed", [0, 1, 3, 5])
@pytest.mark.parametrize("form", FORMS)
def test_no_receipt_lands_on_another_page_however_the_ids_collide(form, seed):
    """Small ids, mostly to one phone, with lost responses, repeats and restarts."""
    random, (written, reported) = Random(seed), FORMS[form]
    ids = map(written.format, count(random.choice([1, 9, 16, 90])))
    site, references, expected = Site(ids=ids, receipt_id=reported), {}, {}
    site.smsc.receipt_options = seed == 0
    for number in range(30):
        if random.random() < 0.1:
            site.smsc.answers["submit_sm"] = [LOST]
        with suppress(CarrierDown):
            sent = site.send(str(number), random.choice([PHONE] * 3 + [OTHER]))
            references[str(number)] = sent.reference
        if random.random() < 0.1:
            site.restart()
    site.wait(31)
    for sms in random.sample(site.smsc.sent * 2, 60):
        arrives = int(sms.text) % 7 < 4
        site.smsc.report(sms, "DELIVRD" if arrives else "UNDELIV")
        if sms.text in references:
            expected[references[sms.text]] = "delivered" if arrives else "failed"
        assert site.news.items() <= expected.items()
    site.wait(2)
    assert all(expected[r.reference] == r.progress for r in site.mailroom.receipts)
    assert site.news == expected


def test_unmatched_receipts_are_limited(monkeypatch):
    monkeypatch.setattr(receipts, "MAX_UNMATCHED", 3)
    site = Site()
    for id in range(6):
        site.receipt(id)
    assert len(site.mailroom.notes) == 3


def test_old_notes_are_dropped():
    site = Site({"validity": 60})
    site.send("a" * 200)
    site.clock.advance(3 * 86400)
    site.wait(257 * 30)
    assert {key.partition("/")[0] for key in site.mailroom.notes} == {"forms"}


def test_when_receipts_stop_it_says_so_and_binds_again_once():
    site = Site(delivers=True)
    site.send()
    site.smsc.delivers = False
    for _ in range(10):
        site.send()
    site.wait(2000)
    assert site.smsc.requests.count("bind") == 2
    assert site.carrier.health.ok
    assert "no receipt has come for the last 10 SMS" in site.carrier.health.detail
