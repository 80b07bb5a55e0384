"""Kannel's delivery reports, from sendsms to the sender's own server."""

from functools import partial
from urllib.parse import urlencode

import pytest
from pytest_twisted import ensureDeferred
from twisted.web.resource import Resource
from twisted.web.server import NOT_DONE_YET, Site

from ipage.core.dispatch import sweeper
from ipage.core.jobs import outbox
from ipage.core.routing import pacing
from ipage.interfaces import MessageRefused, Progress, Receipt, Scope
from ipage.server import outbox_client
from ipage.store import outbox as stored
from tests.api import Api
from tests.console import Operator
from tests.peers import PASSWORD
from tests.puppet import start_puppet
from tests.web import url_of
from tests.world import free_port, until


class Application(Resource):
    """Answers with each of `statuses`, and then with 200. None is no answer."""

    isLeaf = True

    def __init__(self, world, *statuses):
        super().__init__()
        self.statuses = list(statuses)
        self.calls = []
        self.unanswered = []
        self.url = url_of(world, Site(self), "/dlr")

    def render(self, request):
        self.calls.append(request.uri.decode().removeprefix("/dlr?"))
        status = self.statuses.pop(0) if self.statuses else 200
        if status is None:
            self.unanswered.append(request)
            return NOT_DONE_YET
        request.setResponseCode(status)
        request.setHeader("Location", f"{self.url}?moved")
        return b"private"


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(outbox, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(outbox, "MAX_RETRY_SECONDS", 0.02)
    monkeypatch.setattr(pacing, "MAX_ASKED", 0.02)
    monkeypatch.setattr(outbox_client, "TIMEOUT", 600)


def listener(*applications):
    return {"carrier": "site", "dlr_prefixes": [each.url for each in applications]}


async def send(world, url, mask=27, to="1", **more):
    fields = {"user": "ops", "pass": PASSWORD, "to": to, "text": "x", **more}
    query = urlencode({**fields, "dlr-mask": mask, "dlr-url": url})
    assert (
        await Api(world, None).raw("GET", f"/cgi-bin/sendsms?{query}")
    ).status == 202


def reports(world, *keys):
    found = [r for message in world.history("delivery_reports") for r in message]
    return [tuple(report[key] for key in keys) for report in found]


async def settled(world, count):
    def done():
        states = reports(world, "state")
        return len(states) == count and ("waiting",) not in states

    await until(done)


@ensureDeferred
async def test_each_outcome_is_reported_once_and_in_order(world):
    application = Application(world, 503, 500)
    puppet = start_puppet(world, http=listener(application))
    url = f"{application.url}?%p=%d"
    await send(world, url, to="1 2")
    await until(lambda: world.history("state") == ["sent"] * 2)
    for reference, progress in [("1", Progress.DELIVERED), ("2", Progress.FAILED)] * 2:
        await puppet.mailroom.receipt(Receipt(reference=reference, progress=progress))
    puppet.error = MessageRefused("No such pager.")
    await send(world, url, mask=2, to="3")
    await send(world, url, to="4", deferred=5)
    world.ok("queue", "cancel", 4)
    await settled(world, 6)
    once = list(dict.fromkeys(application.calls[2:]))
    assert once == application.calls[2:]
    in_order = sorted(once, key=lambda call: call[0])
    assert in_order == ["1=8", "1=1", "2=8", "2=2", "3=16", "4=16"]
    assert sum(tries for (tries,) in reports(world, "tries")) == 8
    first = (await Api(world).ok("GET", "messages/1"))["delivery_reports"][0]
    assert (first["status"], first["state"]) == (8, "sent")
    page = await (await Operator(world).log_in()).get("/messages/1")
    assert f"Delivery report 1 to {first['server']}: sent" in page.text


@ensureDeferred
async def test_a_failure_that_failover_mends_is_not_reported(world):
    application = Application(world)
    puppet = start_puppet(world, {"fallback": "carrier2"}, http=listener(application))
    puppet.error = MessageRefused("Not here.", scope=Scope.UNKNOWN)
    await send(world, f"{application.url}?%d,%i")
    await settled(world, 1)
    assert application.calls == ["8,carrier2"]


@ensureDeferred
async def test_a_member_who_joins_while_a_page_is_held_is_reported_too(
    world, monkeypatch
):
    monkeypatch.setattr(sweeper, "SWEEP_SECONDS", 0.02)
    application = Application(world)
    world.start(http=listener(application))
    api = Api(world)
    ids = [
        (
            await api.ok(
                "POST", "contacts", {"name": name, "carrier_id": 1, "address": name[-1]}
            )
        )["id"]
        for name in ("Bed 1", "Bed 2")
    ]
    group = await api.ok("POST", "groups", {"name": "Ward", "contacts": ids[:1]})
    await send(world, f"{application.url}?%p", to="Ward", deferred=1)
    await api.ok("PATCH", f"groups/{group['id']}", {"contacts": ids})
    await world.server.getServiceNamed("database").write(
        lambda tx: tx.run("UPDATE messages SET due_at = 1")
    )
    await settled(world, 2)
    assert sorted(application.calls) == ["1", "2"]


@ensureDeferred
async def test_the_history_says_why_a_report_was_not_made(world, monkeypatch):
    monkeypatch.setattr(stored, "PATIENCE_SECONDS", 0)
    application, other = Application(world, 302, 404, 503), Application(world)
    world.start(http=listener(application))
    cases = [
        (application.url, 8, "failed", "302. Redirects are not followed"),
        (application.url, 8, "failed", "404"),
        (application.url, 8, "failed", "503"),
        (f"{other.url}?key=private", 27, "not-made", "none of the listener's"),
        (f"{application.url}/%P/admin", 8, "not-made", "must have no . or .."),
        (application.url, 1, "not-made", "no report of a message that is sent"),
    ]
    for count, (url, mask, state, cause) in enumerate(cases, 1):
        await send(world, url, mask, **{"from": ".."})
        await settled(world, count)
        found = reports(world, "state", "cause")[-1]
        assert (found[0], cause in found[1]) == (state, True), found
    await until(lambda: world.history("state") == ["sent"] * 6)
    assert (len(application.calls), other.calls) == (3, [])
    assert "private" not in world.ok("history", "--json")
    assert "not-made" in world.ok("history", "--id", 4)


@ensureDeferred
async def test_a_silent_server_holds_up_no_page_no_other_server_and_no_stop(world):
    silent, other = Application(world, *[None] * 9), Application(world)
    world.start(http=listener(silent, other))
    await send(world, silent.url, to="1 2 3 4 5 6")
    await until(lambda: len(silent.calls) == outbox.AT_ONCE)
    await send(world, other.url)
    await until(lambda: other.calls)
    assert world.history("state") == ["sent"] * 7
    await world.server.getServiceNamed("outbox").stopService()
    assert reports(world, "state", "tries")[:6] == [("waiting", 0)] * 6


@ensureDeferred
async def test_a_reload_that_drops_a_prefix_stops_its_reports(world, monkeypatch):
    monkeypatch.setattr(outbox, "STRANGER_SECONDS", 0)
    application, other = Application(world, *[503] * 9999), Application(world)
    world.start(http=listener(application))
    await send(world, application.url)
    await until(lambda: application.calls)
    await world.reload(http=listener(other))
    await settled(world, 1)
    assert reports(world, "cause") == [("The configuration no longer allows its URL.",)]


def test_retries_back_off_to_a_limit(monkeypatch):
    monkeypatch.undo()
    wait = partial(pacing.retry_wait, most=outbox.MAX_RETRY_SECONDS)
    waits = [wait(tries, 0) for tries in (1, 2, 3, 11, 5000)]
    assert waits == [1, 2, 4, 600, 600]
    assert (wait(1, 90), wait(1, 9000)) == (90, 600)


@pytest.mark.parametrize(
    "prefix", ["app.test", "http://a@app.test", "http://app.test/?a"]
)
def test_a_bad_prefix_is_a_problem_in_the_file(world, prefix):
    world.configure(http={"dlr_prefixes": [prefix]})
    result = world.cli("check")
    assert result.exit_code
    assert "dlr_prefixes: must" in result.output


@pytest.mark.slow
@pytest.mark.slow
@ensureDeferred
async def test_a_report_survives_a_kill(world):
    application = Application(world, None)
    world.configure(http=listener(application))
    server = await world.twistd()
    await send(world, f"{application.url}?%d")
    await until(lambda: application.calls)
    await server.stop("KILL")
    await world.twistd()
    await until(lambda: reports(world, "state") == [("sent",)], 40)
    assert application.calls == ["8", "8"]


@ensureDeferred
async def test_one_node_of_a_cluster_makes_each_report(world):
    if world.location.url is None:
        pytest.skip("needs PostgreSQL")
    application = Application(world, None)
    world.start(http=listener(application), server={"node": "a"})
    world.ports = {kind: free_port() for kind in world.ports}
    world.start(http=listener(application), server={"node": "b"})
    await send(world, f"{application.url}?%p")
    await until(lambda: application.calls)
    await send(world, f"{application.url}?%p", to="2 3 4 5 6 7 8 9")
    await until(lambda: len(reports(world, "state")) == 9)
    application.unanswered[0].finish()
    await settled(world, 9)
    assert sorted(application.calls) == list("123456789")
