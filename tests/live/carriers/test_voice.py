"""The voice carrier's calls, against a simulated PBX."""

import re
import socket

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.address import IPv4Address
from twisted.internet.defer import CancelledError, Deferred, gatherResults
from twisted.internet.error import CannotListenError
from twisted.internet.protocol import DatagramProtocol

from ipage.carriers.voice import call as call_module
from ipage.carriers.voice import pbx as pbx_module
from ipage.carriers.voice import reading, transaction
from ipage.carriers.voice.carrier import voice
from ipage.interfaces import (
    BadAddress,
    CarrierDown,
    MessageDeferred,
    MessageRefused,
    Progress,
    Question,
    Result,
    Scope,
    TooLate,
)
from ipage.testing import Bench, SipAnswer, SipPbx
from tests.far_sides.voice import free_udp_port, speed_up, start_pbx
from tests.world import until

RINGS = SipAnswer(status=None)
GREETING, TEXT = "Here is your page.", "Pump stopped"
# It takes 60 packets to read.
LONG = " ".join(["The pump has stopped."] * 28)
PATIENT = {"key_timeout": 30}


class Site:
    def __init__(self, world):
        self.world = world
        self.pbx, self.keys = start_pbx(world)
        speed_up(world)

    def start(self, *answers, **keys):
        self.pbx.answers += answers
        self.bench = Bench(reactor, voice, {**self.keys, **keys})
        self.bench.carrier.startService()
        self.world.on_clean_up(self.bench.carrier.stopService)
        return self

    def send(self, text=TEXT, address="2001", **details):
        sending = self.bench.send(address, text, message_id=7, **details)
        return Deferred.fromCoroutine(sending)

    async def fails(self, kind, **details):
        with pytest.raises(kind) as caught:
            await self.send(**details)
        return caught.value

    async def call(self, phrases=0):
        """The latest, once it has heard so many."""
        await until(lambda: self.pbx.calls and len(self.pbx.calls[-1].heard) >= phrases)
        return self.pbx.calls[-1]

    @property
    def replies(self):
        return [(r.text, r.choice) for r in self.bench.mailroom.messages.values()]

    def got(self, kind):
        """Without those that were only sent again."""
        return list(dict.fromkeys(m for m in self.pbx.received if m.kind == kind))

    async def answer_to(self, request):
        cseq = re.search(r"CSeq: (.*)\r", request.decode())[1]

        def answers():
            return [
                m for m in self.pbx.received if m.kind.isdigit() and m["CSeq"] == cseq
            ]

        await until(answers)
        return answers()[-1]


@pytest.fixture
def site(world):
    return Site(world)


@pytest.fixture
def quick_repeats(monkeypatch):
    monkeypatch.setattr(transaction, "T1", 0.02)


@pytest.mark.parametrize("codec", [0, 8])
@ensureDeferred
async def test_with_no_key_a_page_is_repeated_and_is_only_sent(site, codec):
    sent = await site.start(SipAnswer(codec=codec), readings=2).send()
    [call] = site.pbx.calls
    menu = "Press 1 to acknowledge. Press star to listen again."
    assert call.heard[:5] == [GREETING, TEXT, menu, GREETING, TEXT]
    assert "voicemail" in sent.note
    assert (sent.delivered, site.replies, call.ended) == (False, [], True)


@ensureDeferred
async def test_a_site_can_demand_a_key(site):
    error = await site.start(require_key=True, redial_delay=9).fails(MessageDeferred)
    assert (error.scope, error.retry_after, error.in_doubt) == (Scope.ADDRESS, 9, True)


@pytest.mark.parametrize(
    "details, keys, by_info, reply, said",
    [
        ({}, "1", False, ("ack", None), "acknowledged"),
        ({"escalated": True}, "1", True, ("ack", None), "acknowledged"),
        ({"escalated": True}, "2", False, ("decline", None), "declined"),
        ({"question": Question(("Yes", "No"))}, "2", True, ("No", 1), "chosen No"),
        (
            {"question": Question(tuple("abcdefghijk"))},
            "11",
            False,
            ("k", 10),
            "chosen",
        ),
    ],
)
@ensureDeferred
async def test_a_key_is_stored_and_confirmed(site, details, keys, by_info, reply, said):
    sent = await site.start(SipAnswer(keys=keys, by_info=by_info), **PATIENT).send(
        **details
    )
    assert site.replies == [reply]
    assert sent.delivered
    assert said in site.pbx.calls[0].heard[-1]


@ensureDeferred
async def test_a_key_does_not_pass_for_the_words_that_were_asked_for(site):
    sent = await site.start(SipAnswer(keys="1"), **PATIENT).send(question=Question())
    [receipt] = site.bench.mailroom.receipts
    assert (receipt.reference, receipt.progress) == (sent.reference, Progress.READ)
    assert site.replies == []


@ensureDeferred
async def test_a_key_in_mid_sentence_is_stored_and_the_page_is_still_read(site):
    site.start(SipAnswer(after=1, keys="1"))
    heard_when_stored = []
    store = site.bench.mailroom.incoming

    async def incoming(reply):
        heard_when_stored.extend(site.pbx.calls[0].heard)
        await store(reply)

    site.bench.mailroom.incoming = incoming
    await site.send(LONG)
    assert heard_when_stored == [GREETING]
    assert site.pbx.calls[0].heard[1:] == [LONG, "You have acknowledged. Goodbye."]


@ensureDeferred
async def test_a_key_is_confirmed_only_once_it_is_stored(site):
    site.start(SipAnswer(keys="1"), **PATIENT)
    synced = Deferred()
    site.bench.mailroom.incoming = lambda reply: synced
    sending = site.send()
    call = await site.call(3)
    packets = call.packets
    await until(lambda: call.packets > packets + 10)
    assert len(call.heard) == 3
    synced.callback(None)
    await sending
    assert "acknowledged" in call.heard[-1]


@ensureDeferred
async def test_a_key_that_cannot_be_stored_is_owned_up_to(site, log):
    site.start(SipAnswer(keys="1"), **PATIENT).bench.mailroom.broken = True
    assert (await site.fails(MessageDeferred)).in_doubt
    assert "could not be recorded" in site.pbx.calls[0].heard[-1]
    log.clear()


@pytest.mark.parametrize(
    "too_late, said", [(TooLate.TAKEN, "Someone else"), (TooLate.OVER, "no longer")]
)
@ensureDeferred
async def test_a_key_that_is_too_late_is_not_confirmed(site, too_late, said):
    site.start(SipAnswer(keys="1"), **PATIENT).bench.mailroom.too_late = too_late
    assert (await site.send(escalated=True)).delivered
    assert said in site.pbx.calls[0].heard[-1]


@ensureDeferred
async def test_a_page_that_is_withdrawn_before_it_is_dialled_rings_nobody(site):
    sending = site.start().send()
    site.bench.carrier.withdraw(7)
    with pytest.raises(MessageDeferred, match="withdrawn"):
        await sending
    assert site.pbx.received == []


@pytest.mark.parametrize("progress", [(), (100, 180)])
@ensureDeferred
async def test_a_page_that_is_withdrawn_stops_ringing(site, progress):
    sending = site.start(SipAnswer(status=None, progress=progress)).send()
    call = await site.call()
    site.bench.carrier.withdraw(7)
    call.respond(180)
    with pytest.raises(MessageDeferred, match="withdrawn"):
        await sending
    await until(lambda: call.ended)


@ensureDeferred
async def test_the_last_key_stands_and_one_sent_both_ways_counts_once(site):
    sending = site.start(**PATIENT).send(LONG, escalated=True)
    call = await site.call(1)
    call.press("1")
    await until(lambda: site.replies)
    call.press("2")
    call.press("1", by_info=True)
    await sending
    assert site.replies == [("ack", None), ("decline", None)]
    assert "declined" in call.heard[-1]


@pytest.mark.parametrize(
    "key, said", [("*", []), ("2", ["That key is not one of the choices."])]
)
@ensureDeferred
async def test_any_other_key_has_the_page_read_again(site, key, said):
    sending = site.start(SipAnswer(after=3, keys=key), **PATIENT).send()
    call = await site.call(5 + len(said))
    assert call.heard[3 : 5 + len(said)] == [*said, GREETING, TEXT]
    call.hang_up()
    assert not (await sending).delivered
    assert site.replies == []


@ensureDeferred
async def test_hanging_up_before_the_end_of_the_page_has_not_delivered_it(site):
    site.start(SipAnswer(after=1, hangs_up=True))
    error = await site.fails(MessageDeferred, text=LONG)
    assert "before the page was read" in error.cause
    assert error.scope is Scope.ADDRESS


@ensureDeferred
async def test_a_key_and_then_hanging_up_at_once_still_counts(site):
    site.start(SipAnswer(after=1, keys="1", by_info=True, hangs_up=True))
    assert "before the whole page" in (await site.send(LONG)).note
    assert site.replies == [("ack", None)]


@ensureDeferred
async def test_a_key_that_is_read_just_after_the_bye_still_counts(site):
    sending = site.start(**PATIENT).send()
    call = await site.call(3)
    call.request("BYE")
    call.press("1")
    await sending
    assert site.replies == [("ack", None)]


@pytest.mark.parametrize(
    "status, rang, retry, kind, scope, wait",
    [
        (404, False, "", MessageRefused, Scope.ADDRESS, 0),
        (404, False, "5", MessageDeferred, Scope.ADDRESS, 9),
        (500, True, "", MessageDeferred, Scope.ADDRESS, 9),
        (486, False, "", MessageDeferred, Scope.ADDRESS, 9),
        (486, False, "40 (in theatre);duration=9", MessageDeferred, Scope.ADDRESS, 40),
        (480, False, "86400", MessageDeferred, Scope.ADDRESS, 300),
        (603, True, "", MessageDeferred, Scope.ADDRESS, 9),
        (403, False, "", MessageDeferred, Scope.UNKNOWN, 0),
        (488, False, "", MessageDeferred, Scope.UNKNOWN, 0),
        (302, False, "", MessageDeferred, Scope.UNKNOWN, 0),
        (503, False, "soon", MessageDeferred, Scope.UNKNOWN, 0),
        (503, False, "20", CarrierDown, Scope.CARRIER, 20),
        (401, False, "", CarrierDown, Scope.CARRIER, 0),
    ],
)
@ensureDeferred
async def test_each_refusal_has_a_scope_and_is_acknowledged(
    site, status, rang, retry, kind, scope, wait
):
    headers = [f"Retry-After: {retry}"] if retry else []
    answer = SipAnswer(status=status, progress=[180] * rang, headers=headers)
    error = await site.start(answer, redial_delay=9).fails(kind)
    assert (error.scope, error.retry_after, error.in_doubt) == (scope, wait, False)
    assert str(status) in error.cause
    call = await site.call()
    await until(lambda: call.received[-1].kind == "ACK")
    assert call.received[-1]["Via"] == call.invite["Via"]


@pytest.mark.parametrize("password, invites", [("wrong", 2), ("", 1)])
@ensureDeferred
async def test_a_password_is_tried_once(site, password, invites):
    error = await site.start(password=password).fails(CarrierDown)
    assert (error.result, error.scope) == (Result.LOGON_NOT_ACCEPTED, Scope.CARRIER)
    assert len(site.got("INVITE")) == invites
    with pytest.raises(CarrierDown, match="password"):
        await site.bench.carrier.test()


@ensureDeferred
async def test_a_second_realm_and_a_stale_nonce_are_answered(site):
    def asks(rest):
        header = f'WWW-Authenticate: Digest realm="inner", {rest}'
        return SipAnswer(status=401, progress=(), headers=[header])

    await site.start(asks('nonce="a"'), asks('nonce="b", stale=TRUE')).send()
    last = site.pbx.calls[-1].invite
    assert 'nonce="b"' in last["Authorization"]
    assert "nc=00000003" in last["Proxy-Authorization"]
    assert not re.search(rb'response="\w', b"".join(d for _, d in site.bench.trace))


@ensureDeferred
async def test_no_part_of_a_page_is_in_any_sip_message(site):
    await site.start().send("zebra\r\nVia: zebra", caller="zebra", subject="zebra")
    assert not any("zebra" in message.text for message in site.pbx.received)


@pytest.mark.parametrize(
    "progress, scope", [(180, Scope.ADDRESS), (100, Scope.UNKNOWN)]
)
@ensureDeferred
async def test_an_unanswered_call_is_cancelled(site, progress, scope):
    site.start(SipAnswer(status=None, progress=[progress]), ring_timeout=0.2)
    assert (await site.fails(MessageDeferred)).scope is scope
    call = await site.call()
    assert site.got("CANCEL")[0]["Via"] == call.invite["Via"]
    await until(lambda: call.received[-1].kind == "ACK")


@ensureDeferred
async def test_an_answer_that_crosses_the_cancel_is_acknowledged_and_ended(site):
    site.pbx.ignores += ["CANCEL"] * 20
    sending = site.start(RINGS, ring_timeout=0.2, redial_delay=9).fails(MessageDeferred)
    sending = Deferred.fromCoroutine(sending)
    await until(lambda: site.got("CANCEL"))
    site.pbx.ignores.clear()
    (call := site.pbx.calls[0]).respond(200)
    assert (await sending).retry_after == 0
    assert [m.kind for m in call.received if m.kind != "INVITE"][:2] == ["ACK", "BYE"]
    assert call.packets == 0


@ensureDeferred
async def test_a_phone_that_rings_after_we_have_given_up_is_stopped(site):
    site.pbx.passwords = {}
    await site.start(SipAnswer(status=None, progress=()), timeout=0.1).fails(
        CarrierDown
    )
    call = await site.call()
    assert not site.got("CANCEL")
    call.respond(180)
    await until(lambda: call.ended)


@ensureDeferred
async def test_what_is_lost_is_sent_again(site, quick_repeats):
    site.pbx.ignores += ["INVITE", "INVITE", "BYE", "BYE"]
    await site.start().send()
    assert (site.pbx.texts, site.pbx.ignores) == ([TEXT], [])


@ensureDeferred
async def test_each_200_is_acknowledged_and_a_second_phone_is_released(site):
    sending = site.start(RINGS, **PATIENT).send()
    call = await site.call()
    routes = ["Record-Route: <sip:far;lr>, <sip:mid;lr>", "Record-Route: <sip:near;lr>"]
    for tag in ("phone", "phone", "other"):
        call.respond(200, routes, tag=tag)
    await site.call(2)
    first, again, other = (m for m in call.received if m.kind == "ACK")
    assert first == again
    assert first["Via"] != call.invite["Via"]
    assert first.first_line == f"ACK sip:phone@{site.pbx.address} SIP/2.0"
    assert first.all("Route") == ["<sip:near;lr>", "<sip:mid;lr>", "<sip:far;lr>"]
    assert [bye["To"] for bye in site.got("BYE")] == [other["To"]]
    assert (await site.answer_to(call.request("BYE", tag="other"))).kind == "481"
    call.press("1")
    assert (await sending).delivered


@ensureDeferred
async def test_a_strict_router_and_sdp_that_came_early_are_followed(site):
    sending = site.start(RINGS).send()
    call = await site.call()
    call.respond(183, body=call.description())
    call.press("1", by_info=True)
    call.respond(200, ["Record-Route: <sip:strict>"], body="")
    assert not (await sending).delivered
    [bye] = site.got("BYE")
    assert bye.first_line == "BYE sip:strict SIP/2.0"
    assert bye["Route"] == f"<sip:phone@{site.pbx.address}>"


@ensureDeferred
async def test_a_phone_without_g711_is_hung_up_on(site):
    error = await site.start(SipAnswer(codec=18)).fails(MessageDeferred)
    assert "G.711" in error.cause
    assert (error.scope, error.in_doubt) == (Scope.UNKNOWN, False)
    assert site.got("BYE")


def forwarded(number):
    return SipAnswer(status=302, progress=(), headers=[f"Contact: <sip:{number}@pbx>"])


@ensureDeferred
async def test_a_forwarded_phone_is_followed_but_not_round_a_loop(site):
    site.pbx.phones = {"2001": forwarded(2002), "3": forwarded(4), "4": forwarded(3)}
    await site.start().send()
    assert [(c.address, c.text) for c in site.pbx.calls] == [
        ("2001", None),
        ("2002", TEXT),
    ]
    await site.fails(MessageDeferred, address="3")
    assert len(site.pbx.calls) == 5


@ensureDeferred
async def test_a_page_that_is_put_on_hold_is_read_whole_at_its_new_address(site):
    sending = site.start().send(LONG)
    call = await site.call(1)
    hold = await site.answer_to(call.request("INVITE", call.description("a=sendonly")))
    assert "a=recvonly" in hold.body
    call.request("ACK")
    call.move()
    offer = await site.answer_to(call.request("INVITE"))
    assert "a=sendrecv" in offer.body
    assert re.findall(r"o=- \d+ (\d+)", hold.body + offer.body) == ["2", "3"]
    call.request("ACK", call.description())
    await sending
    assert call.text == LONG


@ensureDeferred
async def test_a_call_that_stays_on_hold_is_given_up(site, monkeypatch):
    monkeypatch.setattr(reading, "LONGEST_HOLD", 0)
    sending = Deferred.fromCoroutine(site.start(RINGS).fails(MessageDeferred))
    call = await site.call()
    call.respond(200, body=call.description("a=inactive"))
    assert "on hold" in (await sending).cause


@ensureDeferred
async def test_requests_within_a_call_are_answered(site, quick_repeats):
    sending = site.start(**PATIENT).send()
    call = await site.call(3)
    timer = ["Supported: timer", "Session-Expires: 90"]
    refreshed = await site.answer_to(call.request("INVITE", call.description(), timer))
    assert refreshed["Session-Expires"] == "90;refresher=uac"
    await until(lambda: site.pbx.received.count(refreshed) > 2)
    call.request("ACK")
    video = "v=0\r\nc=IN IP4 127.0.0.1\r\nm=video 9 RTP/AVP 31\r\n"
    for request, status in [
        (("OPTIONS",), "200"),
        (("UPDATE",), "200"),
        (("INFO", "<x/>"), "200"),
        (("REFER",), "405"),
        (("INVITE", video), "488"),
        (("INVITE", "what"), "415"),
        (("INVITE", "", ["Require: 100rel"]), "420"),
    ]:
        assert (await site.answer_to(call.request(*request))).kind == status
    call.press("1")
    assert (await sending).delivered


@ensureDeferred
async def test_an_info_that_is_repeated_is_one_press(site):
    choices = Question(tuple("abcdefghijkl"))
    sending = site.start(**PATIENT).send(question=choices)
    call = await site.call(2)
    call._send(call.request("INFO", "1", ["Content-Type: application/dtmf"]))
    call.press("2", by_info=True)
    await sending
    assert site.replies == [("l", 11)]


@ensureDeferred
async def test_a_pbx_that_demands_a_session_timer_gets_one(site, monkeypatch):
    monkeypatch.setattr(call_module, "_SHORTEST_SESSION", 0)
    too_brief = SipAnswer(status=422, progress=(), headers=["Min-SE: 1"])
    ours = SipAnswer(headers=["Session-Expires: 1;refresher=uac"])
    sending = site.start(too_brief, ours, **PATIENT).send()
    call = await site.call(1)
    assert call.invite["Session-Expires"] == "1"
    await until(lambda: len({m["CSeq"] for m in call.received if m.kind == "ACK"}) > 1)
    site.pbx.restart()
    with pytest.raises(MessageDeferred, match="lost the call"):
        await sending


@ensureDeferred
async def test_a_page_read_to_a_pbx_that_has_restarted_is_not_sent(site):
    site.start().pbx.on_phrase = lambda call: site.pbx.restart()
    error = await site.fails(MessageDeferred)
    assert (error.in_doubt, error.scope) == (True, Scope.UNKNOWN)


@ensureDeferred
async def test_a_pbx_that_falls_silent_while_it_rings_is_the_carriers_trouble(
    monkeypatch, site
):
    monkeypatch.setattr(pbx_module, "_PARTING_SECONDS", 0)
    site.pbx.ignores += ["CANCEL"] * 20
    error = await site.start(RINGS, ring_timeout=0.1, timeout=0.5).fails(CarrierDown)
    assert error.scope is Scope.CARRIER


@ensureDeferred
async def test_a_closed_port_is_known_at_once_and_the_pbx_can_come_back(site):
    await site.pbx.close()
    site.start(timeout=30)
    for _ in range(2):
        assert "refused" in (await site.fails(CarrierDown)).cause
    site.pbx.listen(int(site.pbx.address.rpartition(":")[2]))
    await site.send()


@ensureDeferred
async def test_a_stranger_can_neither_press_a_key_nor_end_a_call(site):
    sending = site.start(**PATIENT).send()
    call = await site.call(3)
    port = int(re.search(r":(\d+)>", call.invite["Contact"])[1])
    send = call._send
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        call._send = lambda data: stranger.sendto(data, ("127.0.0.1", port))
        call.press("1", by_info=True)
        call.request("BYE")
    call._send = send
    assert (await site.answer_to(call.request("OPTIONS"))).kind == "200"
    call.hang_up()
    assert not (await sending).delivered


@ensureDeferred
async def test_each_address_of_a_name_is_tried_and_the_good_one_is_kept(
    site, world, monkeypatch
):
    port = int(site.pbx.address.rpartition(":")[2])
    overloaded = SipPbx(reactor, default=SipAnswer(status=503, progress=()))
    silent = SipPbx(reactor, silent=True)
    for pbx, host in [(overloaded, "127.0.0.2"), (silent, "127.0.0.3")]:
        pbx.listen(port, host)
        world.on_clean_up(pbx.close)
    hosts = ["127.0.0.3", "127.0.0.2", "127.0.0.1"]

    def resolve(receiver, name):
        for host in hosts:
            receiver.addressResolved(IPv4Address("UDP", host, 0))
        receiver.resolutionComplete()

    monkeypatch.setattr(reactor.nameResolver, "resolveHostName", resolve)
    await site.start(pbx=f"pbx.test:{port}", timeout=0.7).send()
    hosts.clear()
    await site.send()
    assert (len(overloaded.calls), site.pbx.texts) == (1, [TEXT, TEXT])
    assert len({message["Call-ID"] for message in silent.received}) == 1
    assert "not known" in (await site.start(pbx="pbx.test").fails(CarrierDown)).cause


@ensureDeferred
async def test_over_tcp_with_a_registration(site, world):
    port = world.listen(site.pbx).rpartition(":")[2]
    keys = {"pbx": f"127.0.0.1:{port}", "transport": "tcp", "register": True}
    site.start(SipAnswer(keys="1", by_info=True), domain="ward.test", **keys, **PATIENT)
    assert (await site.send()).delivered
    assert site.got("REGISTER")[-1].first_line == "REGISTER sip:ward.test SIP/2.0"
    assert site.got("REGISTER")[-1]["To"] == "<sip:ipage@ward.test>"
    sending = Deferred.fromCoroutine(site.fails(MessageDeferred, text=LONG))
    await until(lambda: len(site.pbx.calls) == 2)
    (await site.call(1))._send(b"nonsense\r\nnonsense\r\n\r\n")
    assert "not SIP" in (await sending).cause
    await site.bench.carrier.test()


@ensureDeferred
async def test_a_connection_that_is_lost_while_it_rings_is_named(site, world):
    port = world.listen(site.pbx).rpartition(":")[2]
    sending = site.start(RINGS, pbx=f"127.0.0.1:{port}", transport="tcp").send()
    (await site.call())._send(b"nonsense\r\nnonsense\r\n\r\n")
    with pytest.raises(CarrierDown, match="not SIP"):
        await sending


@pytest.mark.parametrize("least, asked", [(1800, ["600", "1800"]), (60, ["600"])])
@ensureDeferred
async def test_a_registration_that_is_too_brief_is_asked_for_once_more(
    site, world, least, asked
):
    class Registrar(DatagramProtocol):
        def datagramReceived(self, data, sender):
            expiries.append(re.search(r"Expires: (\d+)", data.decode())[1])
            status = 200 if int(expiries[-1]) == least else 423
            _, _, headers = data.partition(b"\r\n")
            first = f"SIP/2.0 {status} So\r\nMin-Expires: {least}\r\n"
            self.transport.write(first.encode() + headers, sender)

    expiries, port = [], site.pbx.open_port(Registrar()).getHost().port
    site.start(pbx=f"127.0.0.1:{port}", register=True)
    pbx = site.bench.carrier._pbx

    async def nothing(link):
        pass

    if str(least) in asked:
        await pbx.reach(nothing)
    else:
        with pytest.raises(CarrierDown, match="423"):
            await pbx.reach(nothing)
    assert list(dict.fromkeys(expiries)) == asked


@ensureDeferred
async def test_over_ipv6(site):
    try:
        address = site.pbx.listen(interface="::1")
    except CannotListenError:
        pytest.skip("this machine has no IPv6")
    site.start(SipAnswer(keys="1"), pbx=address, register=True, **PATIENT)
    assert (await site.send()).delivered
    [call] = site.pbx.calls
    assert call.invite.first_line == f"INVITE sip:2001@{address} SIP/2.0"
    assert call.invite["Via"].startswith("SIP/2.0/UDP [::1]:")
    assert "c=IN IP6 ::1\r" in call.invite.body
    assert (call.text, call.ended) == (TEXT, True)


@ensureDeferred
async def test_a_trunk_has_its_own_port_and_says_when_that_is_taken(site):
    port = free_udp_port()
    await site.start(local_port=port).send()
    assert site.pbx.calls[0].invite["Contact"] == f"<sip:ipage@127.0.0.1:{port}>"
    error = await site.start(local_port=port).fails(CarrierDown)
    assert f"from port {port}: Address already in use" in error.cause


@pytest.mark.parametrize("status, works", [(404, True), (403, False), (503, False)])
@ensureDeferred
async def test_a_test_rings_nobody(site, status, works):
    site.start().pbx.statuses["OPTIONS"] = status
    try:
        await site.bench.carrier.test()
    except CarrierDown:
        assert not works
    else:
        assert works
    assert site.pbx.calls == []


@pytest.mark.parametrize("answer, phrases", [(RINGS, 0), (SipAnswer(), 1)])
@ensureDeferred
async def test_a_stop_leaves_no_phone_ringing_or_off_the_hook(site, answer, phrases):
    sending = site.start(answer, **PATIENT).send()
    call = await site.call(phrases)
    sending.cancel()
    with pytest.raises(CancelledError):
        await sending
    await site.bench.carrier.stopService()
    assert call.ended


@ensureDeferred
async def test_phones_ring_together_but_each_has_one_call_at_a_time(site):
    site.start().pbx.default = RINGS
    sends = gatherResults([site.send(address=number) for number in "1123"])
    await until(lambda: len(site.pbx.calls) >= 3)
    assert sorted(call.address for call in site.pbx.calls) == ["1", "2", "3"]
    site.pbx.default = SipAnswer()
    for call in list(site.pbx.calls):
        call.respond(200)
    await sends
    assert site.pbx.texts == [TEXT] * 4


def carrier(**keys):
    return Bench(reactor, voice, {"pbx": "pbx.test", "user": "ipage", **keys}).carrier


def test_addresses():
    check = carrier().check_address
    for written, dialled in [("7", "7"), ("*80#", "*80#"), ("ward-4", "ward-4")]:
        assert check(written) == dialled
    assert check("+44 7700 900123") == "+447700900123"
    for bad in ["1@evil.test", "sip:1", "1;x=y", "1\r\nVia: x", "a b", "1>", "", "é"]:
        with pytest.raises(BadAddress):
            check(bad)


@pytest.mark.parametrize(
    "key, value",
    [
        ("pbx", "udp:pbx:5060"),
        ("pbx", "pbx:0"),
        ("pbx", "[1.2]:5060"),
        ("user", "a@b"),
        ("domain", "a>\r\n"),
        ("caller_name", "a\nb"),
        ("media_ports", "16000-16003"),
        ("prompts", {"choice": "Press a key"}),
    ],
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(ValueError, match=f"^{key}: "):
        carrier(**{key: value})
