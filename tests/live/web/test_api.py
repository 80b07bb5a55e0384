import json
import re

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet.defer import Deferred, gatherResults
from twisted.logger import formatEvent

from ipage.model.account import ALL_PERMISSIONS
from ipage.store import history
from ipage.web import routing
from ipage.web.api.openapi import document
from ipage.web.parts import routes_of
from tests.api import Api
from tests.puppet import start_puppet
from tests.world import until

LATER = "2035-01-01T08:00:00"


@pytest.fixture
def api(world):
    world.start(http={"carrier": "site"})
    return Api(world)


@ensureDeferred
async def test_a_message_is_sent_and_can_be_followed(world):
    terminal, carrier = world.terminal()
    world.start(carrier, http={})
    api = Api(world)
    asked = {"to": ["site:5550100"], "text": "Bed 4", "priority": 2}
    reply = await api.call("POST", "messages", asked)
    assert reply.status == 202
    assert reply.body["messages"] == [
        {"id": 1, "state": "queued", "description": "", "batch": 1}
    ]
    await until(lambda: world.history("state") == ["sent"])
    shown = await api.ok("GET", "messages/1")
    assert (shown["state"], shown["priority"], shown["replies"]) == ("sent", 2, [])
    assert [each["result"] for each in shown["attempts"]] == ["SMR_MSG_SENT_OK"]
    assert shown == world.history()[0]
    assert terminal.texts == ["Bed 4"]


@ensureDeferred
async def test_hold_age_and_template(world, api):
    world.ok("template", "add", "Call", "--account", "ops", "--text", "Ring {ward}")
    await api.send("7", "", template="call", values={"ward": "{text} 4"})
    await api.send(hold_until="2035-01-01T09:00:00+01:00", age=5, priority="low")
    first, second = world.history()
    assert (first["address"], first["text"]) == ("7", "Ring {text} 4")
    assert (second["state"], second["priority"]) == ("held", 6)
    assert second["expires_at"] == "2035-01-01T08:05:00+00:00"


@ensureDeferred
async def test_a_list_is_taken_whole_or_not_at_all(world, api):
    good = [{"to": [f"site:{n}"], "text": "x"} for n in range(3)]
    cause = await api.refused(
        400, "POST", "messages", [*good, {"to": "no:1", "text": "x"}]
    )
    assert ('no carrier "no"' in cause, world.history()) == (True, [])
    taken = await api.ok("POST", "messages", good)
    assert [each["id"] for each in taken["messages"]] == world.history("id")
    assert world.history("address") == ["0", "1", "2"]


@ensureDeferred
async def test_a_bad_request_is_refused_with_its_cause(world, api):
    good = {"to": ["1"], "text": "x"}
    for body, cause in [
        (b"", "not JSON"),
        (b"\xff{", "not JSON"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"to": "1", "text": "x", "age": NaN}', '"age" must be a whole number'),
        ("hello", "must be an object"),
        ([], "1 to 1000 messages"),
        ([good] * 1001, "1 to 1000 messages"),
        ({"text": "x"}, '"to" is missing'),
        ({"to": ["1"]}, 'needs a "text"'),
        ({**good, "to": []}, "1 to 500 recipients"),
        ({**good, "to": [5]}, '"to[0]" must be a string'),
        ([good, {**good, "priorty": 1}], '"[1].priorty" is not a known name (perhaps'),
        ({**good, "priority": 7}, "must be 1 to 6"),
        ({**good, "priority": True}, "must be 1 to 6"),
        ({**good, "age": 0}, "age limit"),
        ({**good, "age": 10**400}, "must be from 0 to"),
        ({**good, "hold_until": "soon"}, "must be a time"),
        ({**good, "hold_until": "9999-12-31T23:59:59-12:00"}, "ten years"),
        ({**good, "text": "\ud800"}, "surrogate"),
        ({**good, "text": "x" * 300_000}, "longer than"),
        ({**good, "choices": ["a", "A"]}, "offered twice"),
        ({**good, "template": "none"}, 'no template "none"'),
    ]:
        assert cause in await api.refused(400, "POST", "messages", body)
    assert world.history() == []


@ensureDeferred
async def test_a_retried_request_pages_once(world, api):
    body, key = {"to": "1", "text": "x"}, {"Idempotency-Key": "k"}
    racing = [
        Deferred.fromCoroutine(api.ok("POST", "messages", body, key)) for _ in "abc"
    ]
    assert {each["messages"][0]["id"] for each in await gatherResults(racing)} == {1}
    await api.refused(409, "POST", "messages", {**body, "text": "y"}, key)
    world.add_account("other")
    await Api(world, "other").ok("POST", "messages", body, key)
    assert world.history("account") == ["ops", "other"]


@ensureDeferred
async def test_tokens(world, api, log):
    secret = world.ok("token", "add", "nagios", "--account", "ops").strip()
    bearer = Api(world, None, Authorization=f"Bearer {secret}")
    await bearer.send()
    await Api(world, "ops", secret).send()
    world.add_account("other")
    await Api(world, "other", secret).refused(401, "GET", "messages")
    stored = b"".join(each.read_bytes() for each in world.folder.glob("state/*"))
    assert secret.encode() not in stored
    assert not any(secret in formatEvent(each) for each in log)
    assert world.json("token", "list", "--account", "ops")[0]["name"] == "nagios"
    world.ok("account", "disable", "ops", "--force")
    await bearer.refused(403, "GET", "carriers")
    world.ok("account", "enable", "ops")
    world.ok("token", "revoke", "nagios", "--account", "ops")
    assert "revoked" in await bearer.refused(401, "GET", "carriers")


@ensureDeferred
async def test_the_document_and_the_routes_agree_and_all_need_a_login(world, api):
    stranger = Api(world, None)
    served = json.loads((await stranger.raw("GET", "/api/v1/openapi.json")).body)
    described = {
        (method.upper(), path) for path, ms in served["paths"].items() for method in ms
    }
    routed = {
        (each.method, re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", each.rule))
        for each in routes_of(["console", "api", "metrics"])
        if each.rule.startswith("/api/") and "openapi" not in each.rule
    }
    assert described == routed
    for method, path in described:
        reply = await stranger.raw(method, path.format(id=1, key="k", name="n"))
        assert reply.status == 401
        assert reply.headers.hasHeader("WWW-Authenticate")
    for name in re.findall(r'"#/components/schemas/(\w+)"', json.dumps(served)):
        assert name in served["components"]["schemas"]
    assert (await api.raw("PUT", "/api/v1/messages")).status == 405
    assert (await api.raw("GET", "/api/v1/messages/" + "9" * 30)).status == 404


@ensureDeferred
async def test_another_sites_page_cannot_use_a_remembered_login(world, api):
    for headers in ({"Sec-Fetch-Site": "cross-site"}, {"Origin": "http://example.org"}):
        await api.refused(403, "POST", "messages", {"to": "1", "text": "x"}, headers)
    assert world.history() == []


@ensureDeferred
async def test_an_account_reaches_only_its_own_messages(world, api):
    id = await api.send(hold_until=LATER)
    world.add_account("other")
    world.add_account("admin", ALL_PERMISSIONS)
    other = Api(world, "other")
    for method, path in (("GET", ""), ("POST", "/cancel"), ("POST", "/resend")):
        await other.refused(404, method, f"messages/{id}{path}")
    assert (await other.ok("GET", "messages"))["messages"] == []
    await other.refused(403, "GET", "inbox")
    world.ok("account", "grant", "other", "set-system-reports")
    await other.ok("GET", f"messages/{id}")
    await other.refused(403, "POST", f"messages/{id}/cancel")
    cancelled = await Api(world, "admin").ok("POST", f"messages/{id}/cancel")
    assert cancelled["state"] == "cancelled"


@ensureDeferred
async def test_cancel_and_resend(world, api):
    id = await api.send(hold_until=LATER, priority=2)
    await api.refused(409, "POST", f"messages/{id}/resend")
    await api.ok("POST", f"messages/{id}/cancel")
    await api.refused(409, "POST", f"messages/{id}/cancel")
    for _ in range(2):
        await api.ok("POST", f"messages/{id}/resend", None, {"Idempotency-Key": "k"})
    await until(lambda: world.history("state") == ["cancelled", "sent"])
    assert world.history("priority") == [2, 2]


@ensureDeferred
async def test_a_failed_page_is_resent_to_its_contacts_mended_address(world, api):
    world.ok("contact", "add", "Ann", "--account=ops", "--carrier=site", "--address=1")
    await api.ok("POST", f"messages/{await api.send('Ann', hold_until=LATER)}/cancel")
    world.ok("contact", "set", "Ann", "--account=ops", "--address=2")
    [copy] = (await api.ok("POST", "messages/1/resend"))["messages"]
    assert world.history("address") == ["1", "2"]
    assert (copy["contact"], copy["carrier"], copy["address"]) == ("Ann", "site", "2")
    assert "It goes to Ann at site:2." in world.ok("queue", "retry", 1)


@ensureDeferred
async def test_the_history_says_whom_a_page_is_for_and_through_what(world, api):
    world.ok("contact", "add", "Ann", "--account=ops", "--carrier=site", "--address=1")
    world.ok("group", "add", "Ward 4", "--account=ops", "--contact=Ann")
    shown = await api.ok("GET", f"messages/{await api.send('ward4', hold_until=LATER)}")
    via = {"kind": "group", "id": 2, "name": "Ward 4"}
    assert (shown["contact_id"], shown["via"]) == (1, via)
    assert world.history("via") == [via]
    assert 'Via group "Ward 4".' in world.ok("history")
    await api.refused(409, "DELETE", "groups/2")
    removal = world.cli("contact", "remove", "Ann", "--account=ops")
    assert 'Message 1 is held for "Ann"' in removal.output


@ensureDeferred
async def test_history_is_paged_and_searched(api, monkeypatch):
    texts = ["Bed 1", "100% Öl", "bed 3", "x", "y", "z", "BED_7"]
    for text in texts:
        await api.send(text=text, hold_until=LATER)
    await api.ok("POST", "messages/3/cancel")
    monkeypatch.setattr(history, "SEARCH_WINDOW", 2)

    async def found(query):
        seen, rest = [], ""
        while rest is not None:
            part = await api.ok("GET", f"messages?limit=2&{query}{rest}")
            seen += [each["text"] for each in part["messages"]]
            rest = part["next"] and f"&before={part['next']}"
        return seen[::-1]

    assert await found("") == await found("carrier=site") == texts
    assert await found("search=bed") == ["Bed 1", "bed 3", "BED_7"]
    assert await found("search=%25") == await found("search=%C3%B6l+100") == [texts[1]]
    assert await found("search=d_") == ["BED_7"]
    assert await found("state=cancelled") == ["bed 3"]
    assert len(await found("state=held")) == 6
    for query in ("limit=0", "limit=x", "state=gone", "colour=red", "search=%FF"):
        await api.refused(400, "GET", f"messages?{query}")


@ensureDeferred
async def test_replies_and_the_inbox(world):
    start_puppet(world, http={})
    world.ok("account", "grant", "ops", "set-system-reports")
    api = Api(world)
    await api.raw("GET", "/callbacks/site?text=stray")
    id = await api.send("site:5", choices=["Yes", "No"])
    await until(lambda: world.history("state") == ["sent"])
    await api.raw("GET", "/callbacks/site?text=no")
    [reply] = (await api.ok("GET", f"messages/{id}"))["replies"]
    assert (reply["text"], reply["choice"]) == ("no", "No")
    assert [each["text"] for each in (await api.ok("GET", "inbox"))["inbox"]] == [
        "stray"
    ]
    [site, *_] = (await api.ok("GET", "carriers"))["carriers"]
    assert (site["name"], site["replies"]) == ("site", True)


@ensureDeferred
async def test_a_name_that_the_database_cannot_index_is_no_outage(world, api):
    name = "".join(chr(0x4E00 + n * n * 7919 % 20_000) for n in range(1000))
    contact = {"name": name, "carrier_id": 1, "address": "1"}
    reply = await api.call("POST", "contacts", contact)
    assert reply.status == (400 if world.location.url else 201)
    assert ("index row size" in str(reply.body)) == bool(world.location.url)
    assert (await api.raw("GET", "/healthz")).status == 200


@ensureDeferred
async def test_every_kind_of_object(world, api):
    ann = await api.ok(
        "POST", "contacts", {"name": "Ann", "carrier_id": 1, "address": "1"}
    )
    made = {
        "contacts": {"further": [{"carrier_id": 1, "address": "2"}]},
        "groups": {"contacts": [ann["id"]]},
        "folders": {"contacts": [ann["id"]]},
        "templates": {"text": "Hello"},
        "schedules": {"contacts": [ann["id"]], "start": LATER, "repeat": "daily"},
        "reports": {"date_range": "all"},
        "rotas": {"members": [ann["id"]], "start": "2020-01-01T08:00:00"},
        "policies": {"steps": [{"to": ann["id"], "minutes": 1}]},
    }
    world.add_account("other")
    for kind, fields in made.items():
        new = await api.ok("POST", kind, {"name": "New", "owner": "other", **fields})
        one = f"{kind}/{new['id']}"
        assert new["owner"] == "ops"
        assert new == await api.ok("PATCH", one, new) == await api.ok("GET", one)
        assert await api.ok("PATCH", one, {"notes": "n"}) == {**new, "notes": "n"}
        assert (await api.ok("GET", kind))[kind][-1]["notes"] == "n"
        await api.refused(409, "POST", kind, {"name": "new", **fields})
        await api.refused(403, "POST", kind, {"name": "S", "system": True, **fields})
        for method in ("GET", "PATCH", "DELETE"):
            await Api(world, "other").refused(404, method, one, {})
        if kind == "reports":
            assert b"Message Text" in (await api.raw("GET", f"/api/v1/{one}/csv")).body
        if kind == "rotas":
            assert (await api.ok("GET", f"{one}/shifts"))["shifts"][0]["name"] == "Ann"
        await api.ok("DELETE", one)
        await api.refused(404, "GET", one)
    for kind, fields, cause in [
        ("groups", {"contacts": [999]}, "no contact with id 999"),
        ("rotas", {"start": f"{LATER}Z"}, "no offset"),
        ("contacts", {"name": " "}, "needs a name"),
    ]:
        assert cause in await api.refused(400, "POST", kind, {"name": "X", **fields})
    assert 'a contact "ann"' in await api.refused(
        409, "POST", "groups", {"name": "ann"}
    )
    assert (await api.ok("GET", "groups"))["groups"] == []


@ensureDeferred
async def test_an_escalation_is_started_followed_and_acknowledged(world, api):
    world.ok("contact", "add", "Ann", "--account=ops", "--carrier=site", "--address=1")
    world.ok("policy", "add", "Night", "--account=ops", "--step", "Ann", 5)
    taken = await api.ok("POST", "messages", {"to": "Night", "text": "Boiler"})
    assert taken["escalations"] == [{"id": 1001, "state": "open"}]
    assert len((await api.ok("GET", "escalations?state=open"))["escalations"]) == 1
    [page] = (await api.ok("GET", "escalations/1001/messages"))["messages"]
    assert (page["contact"], page["step"]) == ("Ann", 1)
    await until(lambda: world.history("state") == ["sent"])
    assert "Deleted messages: 0" in world.ok("history", "purge", "--older-than=0")
    world.add_account("other")
    await Api(world, "other").refused(404, "POST", "escalations/1001/acknowledge")
    await api.ok("POST", "escalations/1001/acknowledge", {"by": "Bo"})
    await api.ok("POST", "escalations/1001/acknowledge")
    assert (await api.ok("GET", "escalations/1001"))["acknowledged_by"] == "Bo (by ops)"


@ensureDeferred
async def test_overload_is_503(world, api, monkeypatch):
    monkeypatch.setattr(routing, "MAX_UNDER_WAY", 0)
    reply = await api.call("POST", "alertmanager?to=1", {"alerts": [{}]})
    assert (reply.status, reply.headers.getRawHeaders("Retry-After")) == (503, ["5"])


def test_the_document_lists_each_call_that_takes_an_idempotency_key():
    keyed = {
        path.removeprefix("/api/v1")
        for path, methods in document()["paths"].items()
        for parameter in methods.get("post", {}).get("parameters", ())
        if parameter["name"] == "Idempotency-Key"
    }
    assert keyed == {"/messages", "/messages/{id}/resend", "/batches/{id}/resend"}


@ensureDeferred
async def test_a_body_of_white_space_is_no_body(api):
    for path in (
        "escalations/9/acknowledge",
        "escalations/9/decline",
        "batches/9/resend",
    ):
        assert (await api.raw("POST", f"/api/v1/{path}", b" \r\n")).status == 404
