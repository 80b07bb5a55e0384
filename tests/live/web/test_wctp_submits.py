"""Pages that come by WCTP: logins, controls, repeats and refusals."""

from base64 import b64encode
from datetime import UTC, datetime, timedelta
from urllib.parse import quote_plus

from pytest_twisted import ensureDeferred

from ipage.interfaces import MessageRefused
from ipage.wire.wctp import inbound
from tests.api import Api
from tests.peers import PASSWORD
from tests.puppet import start_puppet
from tests.wctp_sender import (
    ask,
    client_message,
    code_of,
    number_of,
    operation,
    post,
    request,
    validate,
)
from tests.world import until

URL = "http://alarms.example.org:8080/wctp"


def in_minutes(minutes):
    return f"{datetime.now(UTC) + timedelta(minutes=minutes):%Y-%m-%dT%H:%M:%S}"


async def code(world, body, headers=None):
    return code_of(await post(world, body, headers))


@ensureDeferred
async def test_the_forms_that_senders_use(world):
    world.start(
        http={"carrier": "site", "wctp_host": [{"account": "ops", "sender": URL}]}
    )
    ihe = request(
        "5",
        "Zoë",
        id="a b\n" * 40,
        sender=URL,
        version="wctp-dtd-ihepcd-pcd06-v1r2",
    ).replace(b"<wctp-Payload>", b"<wctp-IHEPCD04/><wctp-Payload>")
    doctype = b'<!DOCTYPE wctp-Operation SYSTEM "http://127.0.0.1:9/wctp.dtd">'
    bodies = {
        "Zoë": f'<?xml version="1.0" encoding="UTF-16"?>{ihe.decode()}'.encode(
            "utf-16"
        ),
        "a+b & c": b"xml=" + request(text="a+b & c"),
        "d+e": b"xml=" + quote_plus(request(text="d+e")).encode(),
        "indented": doctype + request(text="\n    indented\n  "),
        "  kept": request(text="  kept", preformatted="true"),
        "passing": client_message(text="passing"),
        "coded": client_message(text="coded").replace(b"miscInfo", b"securityCode"),
        "misc": request(text="misc").replace(b"securityCode", b"miscInfo"),
    }
    for body in bodies.values():
        assert await code(world, body, {"Content-Type": "application/xml"}) == 200
    assert world.history("text") == list(bodies)
    version = await post(world, operation('<wctp-VersionQuery inquirer="x"/>'))
    assert len(version[0]) == 3


@ensureDeferred
async def test_nobody_pages_without_proof(world):
    hosts = [
        {"account": "ops", "sender": "near", "no_password_from": ["127.0.0.0/8"]},
        {"account": "ops", "sender": "far", "no_password_from": ["192.0.2.7"]},
        {"account": "ops", "sender": URL},
    ]
    world.start(http={"wctp_host": hosts})
    for sender in "ops", "far", URL, "":
        assert await code(world, request(sender=sender, password=None)) == 402
    answer = await post(world, client_message(password="wrong"))
    assert (answer[0].tag, code_of(answer)) == ("wctp-SubmitClientResponse", 402)
    foreign = {"Origin": "http://elsewhere.example.org"}
    body = request(sender="near", password=None)
    reply = await Api(world, None).raw("POST", "/wctp", body, foreign)
    assert reply.status == 403
    validate(reply.body)
    assert world.history() == []

    token = world.ok("token", "add", "calls", "--account=ops").strip()
    basic = {"Authorization": f"Basic {b64encode(f'ops:{PASSWORD}'.encode()).decode()}"}
    assert await code(world, body) == 200
    assert await code(world, request(sender="any:1/path", password=token)) == 200
    assert await code(world, request(sender="other", password=None), basic) == 200
    assert world.history("account") == ["ops"] * 3
    world.ok("account", "disable", "ops", "--force")
    assert await code(world, body) == 401


@ensureDeferred
async def test_it_is_served_only_where_it_is_wanted(world):
    world.start(http={"serve": ["api"]})
    assert (await Api(world).raw("POST", "/wctp", request())).status == 404
    await world.reload(http={"serve": ["wctp"]})
    assert await code(world, request()) == 200
    assert (await Api(world).raw("GET", "/healthz")).status == 404


@ensureDeferred
async def test_controls(world):
    world.start({"type": "discard", "max_length": 10, "fragment": False}, http={})
    later = {"deliveryAfter": in_minutes(60), "deliveryBefore": in_minutes(90)}
    assert await code(world, request(deliveryPriority="HIGH", **later)) == 200
    assert await code(world, request(text="word " * 9, deliveryPriority="LOW")) == 200
    await until(lambda: world.history("state") == ["held", "sent"])
    held, cut = world.history()
    times = [datetime.fromisoformat(held[k]) for k in ("released_at", "expires_at")]
    assert times[1] - times[0] == timedelta(minutes=30)
    assert (held["priority"], cut["priority"]) == (3, 6)
    assert "truncated" in cut["description"]


@ensureDeferred
async def test_each_refusal_has_its_code_and_stores_nothing(world):
    world.start({"type": "discard", "max_length": 50, "fragment": False}, http={})
    binary = request(text="AAAA").replace(b"Alphanumeric", b"TransparentData")
    entity = b'<!DOCTYPE a [<!ENTITY e "x">]>' + request().replace(b"Bed", b"&e;")
    for body, expected in [
        (b"", 301),
        (entity, 301),
        (b"<html/>", 302),
        (request(text="x" * 2**20), 411),
        (operation('<wctp-PollForMessages pollerID="ops"/>'), 300),
        (operation("<wctp-SendMsgMulti/>"), 300),
        (binary, 300),
        (request(text=" "), 302),
        (request(id="m" * 501), 302),
        (request(deliveryAfter="soon"), 302),
        (request("Nobody <here>"), 403),
        (request(" "), 403),
        (client_message("nowhere:5"), 403),
        (request(choices=["Yes", "yes"]), 400),
        (request(text="word " * 20, allowTruncation="false"), 411),
        (request(deliveryBefore=in_minutes(-1)), 501),
        (request(deliveryAfter=in_minutes(9), deliveryBefore=in_minutes(5)), 501),
    ]:
        answer = await post(world, body)
        assert code_of(answer) == expected, (body[:400], answer[0][0].text)
        assert answer[0][0].text
    assert world.history() == []


@ensureDeferred
async def test_only_an_unchanged_repeat_pages_once(world):
    world.start(http={})
    world.add_account("lab")
    first, again = [number_of(await post(world, request())) for _ in range(2)]
    assert first == again
    for other in [
        request(text="Bed 5"),
        request("site:6"),
        request(at="2030-01-01T12:05:00"),
        request(deliveryPriority="HIGH"),
        request(sender="lab"),
    ]:
        assert number_of(await post(world, other)) != first
    assert len(world.history()) == 6


@ensureDeferred
async def test_a_repeat_of_a_page_that_failed_is_tried_again(world):
    puppet = start_puppet(world, http={})
    puppet.error = MessageRefused("No such pager.")
    for count in range(1, 8):
        assert await code(world, request()) == 200
        await until(lambda count=count: world.history("state") == ["failed"] * count)


@ensureDeferred
async def test_a_query_needs_all_three_names_and_no_other_account(world):
    world.start(http={})
    world.add_account("lab")
    number = number_of(await post(world, client_message()))
    assert await ask(world, number) == ["QUEUED"]
    assert await ask(world, number, password=PASSWORD) == ["QUEUED"]
    assert await ask(world, number, password="wrong") == ["402"]
    token = world.ok("token", "add", "calls", "--account=lab").strip()
    assert await ask(world, number, password=token) == ["504"]
    assert await ask(world, number, sender="lab", password=PASSWORD) == ["504"]
    assert await ask(world, number, "site:6") == ["504"]
    for guess in "1", "", str(int(number) + 1):
        assert await ask(world, guess) == ["504"]
    world.ok("account", "disable", "ops", "--force")
    assert await ask(world, number) == ["401"]


def test_a_hosts_keys_are_checked(world):
    for hosts, problem in [
        ([{"account": "ops", "news_url": "ftp://h/s3cret"}], "news_url: must be like"),
        ([{"account": "ops", "news_url": "http://h/s3cret x"}], "news_url: must have"),
        ([{"account": "ops"}, {"account": "lab", "sender": "ops"}], '"ops" twice'),
        ([{"sender": "calls"}], "account: is missing"),
        ([{"account": "gone"}], 'no account "gone"'),
    ]:
        world.configure(http={"wctp_host": hosts})
        output = world.cli("check").output
        assert problem in output and "s3cret" not in output


@ensureDeferred
async def test_a_repeat_of_what_was_cancelled_is_not_called_a_success(world):
    world.start(http={})
    body = request(deliveryAfter=in_minutes(60))
    assert await code(world, body) == 200
    await Api(world).ok("POST", "messages/1/cancel")
    assert await code(world, body) == 500
    assert world.history("state") == ["cancelled"]


@ensureDeferred
async def test_a_timestamp_that_never_changes_does_not_hide_pages(world, monkeypatch):
    monkeypatch.setattr(inbound, "UNDATED_REPEAT_SECONDS", 0.0)
    world.start(http={})
    for body in [request(text="live"), request(text="set", at="2001-01-01T00:00")] * 2:
        assert await code(world, body) == 200
    assert world.history("text") == ["live", "set", "set"]


@ensureDeferred
async def test_a_page_for_its_senders_own_present_is_not_held(world):
    world.start(http={})
    local = in_minutes(120)
    for at, after in (
        (local, local),
        (local, in_minutes(150)),
        ("2999-01-01T00:00", local),
    ):
        assert await code(world, request(at=at, deliveryAfter=after)) == 200
    await until(lambda: world.history("state") == ["sent", "held", "held"])
