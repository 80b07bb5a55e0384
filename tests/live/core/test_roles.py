"""The manual's table of roles against actions, through iPP, the API and the console."""

import json
import re
from datetime import UTC, datetime
from itertools import count

from attrs import evolve
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.core.accounts import accounts, rights
from ipage.core.directory import entries
from ipage.model.account import Account, Role
from ipage.model.directory import Contact
from ipage.model.duty import Policy, Rota, Step
from ipage.model.report import Report, ReportEmail
from ipage.timing import sleep
from tests.api import Api
from tests.console import Operator
from tests.peers import PASSWORD
from tests.world import ROOT, dead_carrier, password_hash

ANN, BOB, CY, TO_ANN, TO_BOB, ANNS_ROTA, BOBS_ROTA, REPORT = range(1, 9)
NUMBERS = count(1)
LATER = f"{datetime.now(UTC).year + 2}-01-01"


def manual():
    """For each action, the roles that may."""
    text = (ROOT / "docs/guides/accounts.rst").read_text()
    rows = re.findall(r"^(\w.*?)((?:  +(?:yes|no)){5})$", text, re.M)
    roles = [*Role, None]
    return {
        action: {
            r for r, cell in zip(roles, cells.split(), strict=True) if cell == "yes"
        }
        for action, cells in rows
    }


def fill(request):
    start = request.wall(request.now)
    for entry in [
        *(
            Contact(name=n, carrier_id=1, address=n.lower())
            for n in ("Ann", "Bob", "Cy")
        ),
        Policy(name="To Ann", steps=(Step(ANN, 60),)),
        Policy(name="To Bob", steps=(Step(BOB, 60),)),
        Rota(name="Ann's", members=(ANN,), start=start),
        Rota(name="Bob's", members=(BOB,), start=start),
        Report(
            name="To Bob",
            addresses=("bob",),
            email_carrier_id=2,
            emails=(ReportEmail("a@example.org"),),
            allow_empty=False,
        ),
    ]:
        entries.add(request, evolve(entry, system=True))
    for role in [*Role, None]:
        account = Account(
            name=str(role), password_hash=password_hash(PASSWORD), contact_id=ANN
        )
        accounts.add(request.tx, rights.with_role(account, role), None)


class User:
    """Each attempt returns whether it was allowed. `boss` sends what it acts on."""

    def __init__(self, world, name):
        self.world, self.name = world, name
        self.boss, self.client = Api(world, "boss"), Api(world, name)

    async def log_in(self):
        self.peer = await self.world.ipp(self.name)
        self.browser = await Operator(self.world).log_in(self.name)
        return self

    async def api(self, method, path, **body):
        data = json.dumps(body).encode() if body else None
        reply = await self.client.raw(method, f"/api/v1/{path}", data)
        assert reply.status in (200, 201, 202, 403, 404), reply
        return reply.status < 300

    async def get(self, path):
        page = await self.browser.get(path)
        assert page.status in (200, 403, 404), page.cause
        return page.status == 200

    async def post(self, path, **fields):
        page = await self.browser.post(path, **fields)
        assert page.status in (303, 403, 404), page.cause
        return page.status == 303

    async def ipp(self, command, subtype, body=""):
        """Return the body of a good answer."""
        answer = await self.peer.ask(command, f"{subtype:02X}", body)
        return answer.subtype == f"{subtype + 1:02X}" and answer.body

    async def sent(self, to, **details):
        body = json.dumps({"to": to, "text": f"x{next(NUMBERS)}", **details}).encode()
        reply = await self.boss.raw("POST", "/api/v1/messages", body)
        taken = json.loads(reply.body)
        id = taken["messages"][0]["id"]
        load = self.world.server.switchboard.dispatcher.load
        while "hold_until" not in details and not (await load([id]))[0].finished:
            await sleep(reactor, 0.005)
        return (taken["escalations"] or taken["messages"])[0]["id"]

    async def page(self, to, record):
        yield bool(await self.ipp("MSG_SEND", 0, f"x\x031,1,{record}"))
        yield await self.api("POST", "messages", to=to, text="x")
        yield await self.post("/send", to=to, text="x")

    async def keep(self):
        yield bool(await self.ipp("OBJ_NEW", 0))
        yield await self.api("POST", "contacts", name="One")
        yield await self.post("/contacts/new", name="Two")

    async def see(self, to):
        id = await self.sent(to)
        yield await self.api("GET", f"messages/{id}")
        listed = await self.client.raw("GET", "/api/v1/messages?limit=1")
        yield id in [message["id"] for message in json.loads(listed.body)["messages"]]
        yield await self.get(f"/messages/{id}")
        yield f'"/messages/{id}"' in (await self.browser.get("/recent")).text
        if to == "Bob":
            self.peer.tell("ACC_CHNG", "18", str(REPORT))
            yield "is queued" in await self.ipp("QUERY_RUN", 0x1E, str(REPORT))

    async def act(self, path, to, fields=None, **details):
        yield await self.api(
            "POST", path.format(await self.sent(to, **details)), **(fields or {})
        )
        yield await self.post(
            "/" + path.format(await self.sent(to, **details)), **(fields or {})
        )

    def answer(self, to):
        return self.act("messages/{}/reply", to, {"text": "2"}, choices=["Yes", "No"])

    def acknowledge(self, to):
        return self.act("escalations/{}/acknowledge", to)

    async def cover(self, rota):
        def period():
            year = 2100 + next(NUMBERS)
            return {"start": f"{year}-01-01T08:00", "end": f"{year}-01-02T08:00"}

        yield await self.api("POST", f"rotas/{rota}/cover", member=CY, **period())
        since, until = period().values()
        fields = {"stand_in": "Cy", "since": since, "until": until}
        yield await self.post(f"/rotas/{rota}/cover", **fields)

    async def inbox(self):
        yield await self.api("GET", "inbox")
        yield await self.get("/inbox")
        yield 'href="/inbox"' in (await self.browser.get("/escalations")).text

    async def change(self):
        yield await self.api("PATCH", f"contacts/{CY}", notes=self.name)
        yield await self.api("PATCH", f"rotas/{ANNS_ROTA}", notes=self.name)
        yield await self.post("/contacts/new", name=self.name, system="1")

    async def pause(self):
        yield await self.post("/carriers/2/pause")

    async def open(self, path):
        yield await self.get(path)


ATTEMPTS = {
    "Page the directory": lambda user: user.page("Cy", "cy,,,,Cy"),
    "Page a typed address": lambda user: user.page("site:666", "666"),
    "Keep private objects": User.keep,
    "See a page to its contact": lambda user: user.see("Ann"),
    "Answer a question to its contact": lambda user: user.answer("Ann"),
    "Acknowledge an escalation that paged it": lambda user: user.acknowledge("To Ann"),
    "Arrange its own cover": lambda user: user.cover(ANNS_ROTA),
    "See any message": lambda user: user.see("Bob"),
    "Answer any question": lambda user: user.answer("Bob"),
    "Acknowledge any escalation": lambda user: user.acknowledge("To Bob"),
    "Resend another's message": lambda user: user.act("messages/{}/resend", "Ann"),
    "Read the inbox": User.inbox,
    "Arrange anyone's cover": lambda user: user.cover(BOBS_ROTA),
    "Cancel another's message": lambda user: user.act(
        "messages/{}/cancel", "Ann", hold_until=LATER
    ),
    "Change the shared directory": User.change,
    "Pause a carrier": User.pause,
    "Manage accounts": lambda user: user.open("/accounts"),
    "Read the audit log": lambda user: user.open("/audit"),
}


async def start(world):
    email = {"type": "email", "endpoint": dead_carrier()["endpoint"], "sender": "a@b.c"}
    world.start({"type": "discard"}, {**email, "retry_delay": 60}, http={})
    world.add_account("boss", Role.ADMIN.permissions)
    switchboard = world.server.switchboard
    await switchboard.write(await switchboard.query(accounts.named, "boss"), fill)


@ensureDeferred
async def test_each_role_may_do_what_the_manual_says_and_no_more(world):
    await start(world)
    table = manual()
    assert list(table) == list(ATTEMPTS)
    for role in [*Role, None]:
        user = await User(world, str(role)).log_in()
        for action, attempt in ATTEMPTS.items():
            allowed = [outcome async for outcome in attempt(user)]
            assert set(allowed) == {role in table[action]}, (role, action, allowed)


@ensureDeferred
async def test_a_role_changes_under_open_logins_and_never_through_ipp(world):
    await start(world)
    user = await User(world, "responder").log_in()
    before = await user.client.ok("GET", "account")
    assert (before["role"], before["contact"]) == ("responder", "Ann")

    loaded = await user.ipp("LOAD", 9)
    name, bits, *details = loaded.split(",")
    for claimed in (bits, str(0xFFFFF), "0"):
        user.peer.tell("ACC_CHNG", "09", ",".join([name, claimed, "7", *details[1:]]))
        assert await user.ipp("LOAD", 9) == f"{name},{bits},7,,,{name}"
    fields = {"role": "admin", "contact": "Bob", "permissions": 4, "display_name": name}
    await user.browser.does("/settings/details", **fields)
    assert await user.client.ok("GET", "account") == {**before, "display_name": name}

    for role, reads in [("operator", True), ("sender", False)]:
        world.ok("account", "set", name, "--role", role)
        assert {allowed async for allowed in user.inbox()} == {reads}
        assert {allowed async for allowed in user.see("Bob")} == {reads}


@ensureDeferred
async def test_nobody_is_told_that_nothing_waits_while_something_does(world):
    await start(world)
    user = await User(world, "responder").log_in()

    async def screen():
        return (await user.browser.get("/escalations")).words

    assert "Nothing is waiting for an answer" in await screen()
    await user.boss.send("To Bob", "Private words", priority="critical")
    words = await screen()
    assert "1 escalation is waiting for an answer" in words
    assert "Nothing is waiting" not in words and "Private words" not in words
    await user.boss.send("To Ann", "Bed 4")
    assert re.search("Bed 4 .* 1 other escalation is waiting", await screen())
    assert (await user.client.ok("GET", "account"))["unseen_escalations"] == 1

    [duty] = (await user.client.ok("GET", "account/duty"))["duties"]
    assert (duty["rota"], duty["end"]) == ("Ann's", None)
    assert "Ann's Turn Now Beyond 28 days" in (await user.browser.get("/duty")).words
    assert [d["rota"] for d in world.json("account", "duty", "responder")] == ["Ann's"]


@ensureDeferred
async def test_the_form_gives_a_role_and_warns_of_a_weak_password(world):
    await start(world)
    boss = await Operator(world).log_in("boss")
    usual = [bit.value for bit in Role.SENDER.permissions]

    async def save(path, **fields):
        page = await boss.post(path, {"X-Console": "1"}, enabled=1, **fields)
        assert page.status == 200, page.cause
        shown = world.json("account", "show", "jo")
        return json.loads(page.text)["notice"], shown

    notice, jo = await save(
        "/accounts/new",
        name="jo",
        password="x",
        again="x",
        permissions=[*usual, 16],
        role="responder",
        contact="bob",
        directory_only=1,
    )
    assert "easy to guess: it has fewer than 8 characters" in notice
    assert (jo["role"], jo["contact"], jo["directory_only"]) == (
        "responder",
        "Bob",
        True,
    )
    assert "set-carriers" in jo["permissions"]
    listing = await boss.get("/accounts?q=jo")
    assert (
        "Responder · with 5 permissions · Bob · kept to the directory" in listing.words
    )
    path = re.search(r'"(/accounts/\d+)"', listing.text)[1]
    assert f'name="contact" value="#{BOB}"' in (await boss.get(path)).text

    _, same = await save(path, permissions=[*usual, 16])
    assert same == jo
    _, jo = await save(path, role="admin", permissions=[*usual, 16])
    assert (jo["admin"], jo["contact"], jo["directory_only"]) == (True, None, False)
    every = [bit.value for bit in Role.ADMIN.permissions]
    _, jo = await save(path, role="operator", permissions=every)
    assert (jo["role"], len(jo["permissions"])) == ("operator", 4)

    peer = await (await world.ipp_stranger()).log_in("jo", "x")
    assert "easy to guess" in (await peer.ask("LOGIN", "07", "x,y,y")).body
    jo = await Operator(world).log_in("jo", "y")
    login = await jo.does("/settings/password", old="y", password="z", again="z")
    assert "easy to guess" in (await jo.get(login)).words


@ensureDeferred
async def test_the_audit_log_says_who_cancelled_or_purged_anothers_messages(world):
    await start(world)
    user = await User(world, "operator").log_in()
    ids = [await user.sent("Ann", hold_until=LATER) for _ in range(5)]
    assert await user.api("POST", f"messages/{ids[0]}/cancel")
    assert await user.api("POST", f"batches/{ids[1]}/cancel")
    await user.boss.ok("POST", f"messages/{ids[2]}/cancel")
    world.ok("cancel", ids[3])
    world.ok("cancel", "--carrier", "site")
    world.ok("history", "purge", "--older-than", 30, "--as", "boss")
    logged = world.json("account", "audit-log", "--topic", "message")
    assert [(entry["account"], entry["summary"]) for entry in logged] == [
        ("operator", 'Asked to cancel message 1 of "boss"'),
        ("operator", 'Asked to cancel batch 2 of "boss"'),
        ("", 'Asked to cancel message 4 of "boss"'),
        ("", 'Asked to cancel all that waited for carrier "site"'),
        ("boss", "Purged the messages of every account that ended over 30 days ago"),
    ]
