from contextlib import suppress

import pytest

from ipage.carriers.smpp import window
from ipage.carriers.smpp.carrier import smpp
from ipage.interfaces import (
    CarrierDown,
    DeliveryError,
    Fragment,
    IReceiptCarrier,
    IReplyCarrier,
    MessageDeferred,
    MessageRefused,
    Priority,
    Result,
    Scope,
)
from ipage.testing import Bench, SmppAnswer
from tests import smpp as vectors
from tests.smpp import KEYS, OTHER, PHONE, Site

LONG = "".join(f"{n:03} " for n in range(100))


def failure(site, kind, *args, **details):
    with pytest.raises(kind) as raised:
        site.send(*args, **details)
    return raised.value


def test_the_conversation_is_that_of_another_client():
    site = Site({"password": "secret"}, password="secret")
    sent = site.send("Bed 4 @ €")
    site.smsc.write(vectors.RECEIPT + vectors.ENQUIRE)
    assert site.news == {sent.reference: "delivered"}
    answers = vectors.RECEIPT_TAKEN + vectors.ENQUIRED
    assert site.written == vectors.BIND + vectors.SUBMIT + answers
    assert sent.note == 'Accepted as "39f99dd5"'
    trace = b"".join(data for _, data in site.bench.trace)
    assert b"ipage\\x00***" in trace and b"secret" not in trace


@pytest.mark.parametrize(
    "key, value",
    [
        ("system_id", ""),
        ("system_id", "a" * 65),
        ("password", "a" * 129),
        ("password", "a\0b"),
        ("sender", "Switchboard1"),
        ("sender", "+44 7700"),
        ("sender", "Süd"),
        ("window", 0),
        ("validity", 1e9),
    ],
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(ValueError, match=f"^{key}: "):
        Bench(None, smpp, {**KEYS, key: value})


def test_a_login_may_be_longer_than_the_specification_allows():
    site = Site({"system_id": "i" * 64, "password": "p" * 128})
    assert b"i" * 64 + b"\0" + b"p" * 128 + b"\0" in site.written


def test_keys_shape_the_submit():
    keys = {"sender": "447700900000", "sender_ton": 1, "validity": 3600}
    site = Site({**keys, "receipts": False, "replies": False, "alphabet": "gsm"}, "GB")
    assert site.send("“ç”", "07700 900123").reference == ""
    [sms] = site.smsc.sent
    assert (sms.sender, sms.number, sms.text) == ("+447700900000", PHONE, '"c"')
    assert (sms.validity, sms.wants_receipt) == ("000000010000000R", False)
    assert not any(i.providedBy(site.carrier) for i in (IReceiptCarrier, IReplyCarrier))
    assert site.mailroom.notes == {}


def test_a_text_beyond_max_parts_does_not_fit():
    site = Site({"max_parts": 2})
    for text, fits in [("🚑" * 66, True), ("🚑" * 67, False), ("a" * 307, False)]:
        assert site.carrier.fits(Fragment(address=PHONE, text=text)) == fits
    assert failure(site, MessageRefused, "a" * 307).scope is Scope.MESSAGE


@pytest.mark.parametrize(
    "status, kind, scope",
    [
        (0x0B, MessageRefused, Scope.ADDRESS),
        (0x01, MessageRefused, Scope.MESSAGE),
        (0x66, MessageRefused, Scope.UNKNOWN),
        *((code, MessageDeferred, Scope.UNKNOWN) for code in (8, 0x14, 0x64, 0x401)),
        *((code, CarrierDown, Scope.CARRIER) for code in (4, 5, 0x0A, 0x0E, 0x62)),
        (0x58, MessageDeferred, Scope.CARRIER),
    ],
)
def test_each_status_has_its_scope(status, kind, scope):
    site = Site(refusals={PHONE: status})
    error = failure(site, kind)
    assert (error.scope, error.in_doubt) == (scope, False)
    assert f"0x{status:02X}" in error.cause
    site.send(to=OTHER)


def test_a_generic_nack_is_no_success_even_with_no_status():
    nack = bytes.fromhex("00000010800000000000000000000002")
    failure(Site(answers={"submit_sm": [SmppAnswer(nack)]}), MessageDeferred)


def test_throttling_pauses_every_submit_and_the_most_urgent_goes_first():
    site = Site(answers={"submit_sm": [SmppAnswer(0x58)]})
    sends = [site.begin("first"), site.begin("critical", priority=Priority.CRITICAL)]
    site.wait(0.9)
    assert site.smsc.requests.count("submit_sm") == 1
    for sending in sends:
        site.finish(sending)
    assert site.smsc.texts == ["critical", "first"]


def window_after_a_burst(site, pause=0):
    for _ in range(window.FAST):
        site.wait(pause)
        site.send()
    return site.carrier.concurrency


def test_the_window_is_wide_only_while_the_smsc_is_fast_and_none_is_set():
    site = Site()
    assert window_after_a_burst(site, pause=0.01) == 10
    assert window_after_a_burst(site) == 50
    site.wait(3)
    assert site.carrier.concurrency == 10
    assert window_after_a_burst(Site({"window": 10})) == 10


@pytest.mark.parametrize(
    "answer", [SmppAnswer(0x58), SmppAnswer(0x14), SmppAnswer(hangs_up=True)]
)
def test_an_smsc_that_has_been_overloaded_keeps_the_usual_window(answer, monkeypatch):
    monkeypatch.setattr(window, "FAST", 5)
    site = Site()
    assert window_after_a_burst(site) == 50
    site.smsc.answers["submit_sm"] = [answer]
    with suppress(DeliveryError):
        site.send()
    assert window_after_a_burst(site) == 10
    site.wait(3600)
    assert window_after_a_burst(site) == 50


def test_a_session_that_the_smsc_has_forgotten_is_replaced_for_the_same_page():
    site = Site(answers={"submit_sm": [SmppAnswer(0x04)]})
    site.send()
    assert site.smsc.requests == ["bind", "submit_sm", "unbind", "bind", "submit_sm"]


def test_one_unanswered_submit_holds_up_no_other():
    site = Site(answers={"submit_sm": [SmppAnswer()]})
    stuck = site.begin("stuck")
    site.send("next", OTHER)
    with pytest.raises(CarrierDown) as raised:
        site.finish(stuck)
    assert raised.value.in_doubt and site.smsc.requests.count("bind") == 1


def test_a_session_that_answers_only_keep_alives_is_replaced():
    site = Site(answers={"submit_sm": [SmppAnswer()] * 3})
    for _ in range(3):
        failure(site, CarrierDown)
    site.send()
    assert site.smsc.requests[-3:] == ["unbind", "bind", "submit_sm"]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_long_text_goes_on_from_the_part_that_failed(restarts):
    site = Site(answers={"submit_sm": [None, SmppAnswer(0x14)]}, delivers=True)
    failure(site, MessageDeferred, LONG, message_id=7)
    if restarts:
        site.restart()
    sent = site.send(LONG, message_id=7)
    assert [sms.part[2] for sms in site.smsc.sent] == [1, 2, 3]
    assert (site.smsc.texts, site.news) == ([LONG], {sent.reference: "delivered"})
    assert site.send(LONG, message_id=7, possible_duplicate=True).delivered
    assert len(site.smsc.sent) == 3
    assert site.send(LONG, message_id=7).reference != sent.reference
    assert site.smsc.texts == [LONG, LONG]


@pytest.mark.parametrize("why", ["failed", "stale"])
def test_a_long_text_starts_again_if_its_first_part_is_of_no_use(why):
    site = Site(answers={"submit_sm": [None, SmppAnswer(0x14)]})
    failure(site, MessageDeferred, LONG, message_id=7)
    if why == "failed":
        site.smsc.report(site.smsc.sent[0], "UNDELIV")
    site.wait(601 if why == "stale" else 1)
    site.send(LONG, message_id=7)
    assert [sms.part[2] for sms in site.smsc.sent] == [1, 1, 2, 3]
    assert site.smsc.texts == [LONG]


@pytest.mark.parametrize(
    "change", [{"sender": "Desk"}, {"endpoint": "tcp:127.0.0.1:2776"}]
)
def test_a_long_text_starts_again_if_a_phone_could_not_join_the_rest_to_it(change):
    site = Site(answers={"submit_sm": [None, SmppAnswer(0x14)]})
    failure(site, MessageDeferred, LONG, message_id=7)
    site.restart(**change)
    site.send(LONG, message_id=7)
    assert [sms.part[2] for sms in site.smsc.sent] == [1, 1, 2, 3]


def test_pages_leave_with_a_full_disk_and_their_receipts_still_fit():
    site = Site()
    site.mailroom.broken = True
    sent = site.send(LONG)
    site.mailroom.broken = False
    site.wait(31)
    site.restart()
    for sms in site.smsc.sent:
        site.smsc.report(sms)
    assert site.news == {sent.reference: "delivered"}


def test_a_refused_bind_is_named_and_tried_ever_less_often():
    site = Site(password="other")
    site.wait(100)
    assert site.smsc.requests == ["bind"] * 8
    error = failure(site, CarrierDown)
    assert (error.result, error.scope) == (Result.LOGON_NOT_ACCEPTED, Scope.CARRIER)
    assert "wrong password" in site.carrier.health.detail and not site.carrier.health.ok
    site.smsc.password = "s3cr3t"
    site.send()
    assert site.carrier.health.ok


def test_nothing_follows_a_bind_until_it_is_answered():
    site = Site({"keepalive_interval": 1}, answers={"bind": [SmppAnswer()]})
    assert site.carrier.health.starting
    assert not failure(site, CarrierDown).in_doubt
    assert site.smsc.requests == ["bind"]


def test_it_binds_again_once_the_old_session_has_timed_out():
    site = Site()
    site.smsc.answers["bind"] = [SmppAnswer(0x05)] * 3
    site.smsc.hang_up()
    site.wait(5)
    assert "already bound" in site.carrier.health.detail
    site.wait(15)
    assert site.carrier.health.ok and site.smsc.bound == 1


def test_an_smsc_that_cannot_be_reached_is_the_carriers_trouble():
    site = Site()
    site.reachable = False
    site.smsc.hang_up()
    error = failure(site, CarrierDown)
    assert (error.result, error.scope) == (Result.DIALUP_ERROR, Scope.CARRIER)


def test_an_unanswered_keep_alive_ends_the_session():
    site = Site(answers={"enquire_link": [None, SmppAnswer()]})
    site.wait(95)
    assert site.smsc.requests == ["bind", "enquire_link", "enquire_link", "bind"]


def test_requests_from_the_smsc_are_answered():
    site = Site()
    site.smsc.write(bytes.fromhex("00000010000000990000000000000009") + vectors.UNBIND)
    site.pump()
    assert site.written.hex().endswith(
        "0000001080000000000000030000000900000010800000060000000000000006"
    )
    site.send()
    assert site.smsc.requests == ["bind", "bind", "submit_sm"]


def test_after_an_unbind_the_connection_is_closed_and_not_reset():
    site = Site()
    transport = site.transports[0]
    site.finish(site.carrier.stopService())
    assert transport.disconnecting and not transport.disconnected


def test_a_stop_unbinds_leaves_an_open_submit_in_doubt_and_no_timer():
    site = Site(answers={"submit_sm": [SmppAnswer(takes=True)]})
    sending = site.begin()
    site.finish(site.carrier.stopService())
    with pytest.raises(CarrierDown) as raised:
        site.finish(sending)
    assert raised.value.in_doubt and site.smsc.requests[-1] == "unbind"
    assert site.clock.getDelayedCalls() == []
