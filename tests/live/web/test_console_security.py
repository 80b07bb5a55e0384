"""What keeps the console to those who may use it."""

import re
from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.interfaces import Incoming, MessageRefused
from ipage.model.account import Permission
from ipage.web.console import screens
from tests import console
from tests.certificates import self_signed
from tests.console import OPS, Operator
from tests.peers import PASSWORD
from tests.world import program, until

BOSS = "--account", "boss"
HOSTILE = "<i x='\"><script>{{7*7}}"

GUARDED = [
    (each.method, each.rule)
    for each in screens.routes()
    if not each.rule.startswith(("/static/", "/login"))
]
# What an account with no permissions may use, on its own things or shared ones.
FOR_ANYONE = re.compile(
    r"\w+ /board.*|POST /rotas/<int:id>/ask-for-cover|\w+ /cover-requests/.*|"
    r"GET /(|pulse|recent|suggestions|carriers|settings|contacts/export|reports/.*/csv)"
    r"|GET /(contacts|groups|folders|templates|schedules|rotas|policies|reports)"
    r"(/<int:id>)?"
    r"|GET /(duty|events|heartbeats|unreached|response-times.*)"
    r"|GET /rotas/<int:id>/export|\w+ /calendars.*"
    r"|POST /(send|preview|logout|settings.*|reports/.*/(mail|csv))"
    r"|\w+ /templates/<int:id>/(page|preview)|POST /sent"
    r"|\w+ /(messages|escalations).*"
)
IDS = {
    "groups": 4,
    "policies": 5,
    "folders": 6,
    "templates": 7,
    "rotas": 8,
    "schedules": 9,
    "reports": 10,
    "escalations": 1001,
}


def path_of(rule):
    return re.sub("<.*>", str(IDS.get(rule.split("/")[1], 1)), rule)


def add_the_rest(world, owner, name):
    start = "--start", "2090-01-01 08:00"
    for kind, *options in [
        ("folder", "--contact", "#1"),
        ("template", "--text", name, "--to", "#1"),
        ("rota", "--member", "#1", "--start", "2020-01-01 08:00"),
        ("schedule", "--text", name, "--subject", name, "--contact", "#1", *start),
        ("report", "--search", name, "--addresses", name),
    ]:
        world.ok(kind, "add", f"{kind} {name}", *owner, "--notes", name, *options)


@pytest.fixture
def site(world):
    return console.start(world)


@ensureDeferred
async def test_every_route_needs_a_login_and_every_change_a_token(world, site):
    stranger, boss = Operator(world), await Operator(world).log_in("boss")
    others = (await Operator(world).log_in("boss")).csrf
    for method, rule in GUARDED:
        path = path_of(rule)
        if method == "GET":
            assert (await stranger.get(path)).header("Location").startswith("/login")
            assert (await stranger.get(path, {"X-Console": "1"})).status == 401
            continue
        await stranger.refused(path, 401, csrf=boss.csrf)
        assert "earlier login" in await boss.refused(path, 403, csrf=others)
        assert "Another site" in await boss.refused(
            path, 403, headers={"Origin": "http://elsewhere.example"}
        )
    foreign = {"Sec-Fetch-Site": "cross-site"}
    await stranger.refused(
        "/login", 403, headers=foreign, name="ops", password=PASSWORD
    )


@ensureDeferred
async def test_every_route_holds_an_account_to_its_permissions(world, site):
    console.add_people(world, *BOSS, "--system")
    add_the_rest(world, (*BOSS, "--system"), "x")
    world.add_account("nobody", Permission(0))
    nobody, boss = [await Operator(world).log_in(n) for n in ("nobody", "boss")]
    await boss.does("/send", to="Cardiac arrest", text="private words")
    log = world.json("account", "audit-log")
    for method, rule in GUARDED:
        if rule == "/logout":
            continue
        path = path_of(rule)
        page = await (nobody.get(path) if method == "GET" else nobody.post(path))
        assert "private words" not in page.text
        if re.match("/(messages|batches|escalations)/", rule):
            assert page.status == 404, rule
        elif FOR_ANYONE.fullmatch(f"{method} {rule}"):
            assert page.status < 500 and "lacks" not in page.text, rule
        else:
            assert page.status == 403 and "lacks the permission" in page.cause, rule
    changes = world.json("account", "audit-log")[len(log) :]
    assert [each["topic"] for each in changes] == ["failed-login", "password"]


@ensureDeferred
async def test_anothers_private_objects_are_absent_even_for_an_administrator(
    world, site
):
    console.add_people(world)
    boss = await Operator(world).log_in("boss")
    assert (await boss.get("/contacts/1")).status == 404
    await boss.refused("/contacts/1/delete", 404)
    assert "no contact" in await boss.refused("/send", to="#1", text="x")
    assert "no contact" in await boss.refused("/groups/new", name="g", add="#1")
    for path in (
        "/contacts",
        "/suggestions?kinds=contact&q=ward",
        "/?to=%231",
        "/audit",
    ):
        assert "Ward 4" not in (await boss.get(path)).text


@ensureDeferred
async def test_hostile_text_stays_text_on_every_screen(world, site):
    _, sms = site
    console.add_people(world, *BOSS, "--system")
    add_the_rest(world, (*BOSS, "--system"), HOSTILE)
    world.ok("account", "set", "boss", "--role", "admin", "--contact", "#1")
    boss = await Operator(world).log_in("boss")
    tomorrow = f"{datetime.now(UTC) + timedelta(days=2):%FT%R}"
    await boss.does("/rotas/8/ask-for-cover", until=tomorrow, note=HOSTILE)
    await boss.does(
        "/contacts/1", name=HOSTILE, notes=HOSTILE, carrier=2, address=HOSTILE
    )
    await boss.does("/groups/4", name=f"g{HOSTILE}")
    await boss.does("/policies/5", name=f"p{HOSTILE}", step="#1", minutes=5)
    details = dict.fromkeys(["display_name", "email", "subject", "text_affix"], HOSTILE)
    await boss.does("/settings/details", **details)
    await boss.does("/settings", age=5, text_affix_type=1, **details)
    nouns = ["contact", "group", "folder", "template", "schedule", "report"]
    await boss.does(
        "/type-names", **{n + end: HOSTILE for n in nouns for end in ("", "_plural")}
    )
    await boss.post("/accounts/1/tokens", token=HOSTILE)
    sms.error = MessageRefused(HOSTILE)
    await boss.does(
        "/send", to="#1", text=HOSTILE, subject=HOSTILE, ask=1, choices=HOSTILE
    )
    await until(lambda: world.history("state") == ["failed"])
    sms.error = None
    await boss.does("/send", to="#5", text=HOSTILE)
    await sms.mailroom.incoming(Incoming(key="1", sender=f"{HOSTILE}2", text=HOSTILE))

    world.ok(
        "heartbeat", "add", "beat", "--every", "1h", "--to", "#1", "--text", HOSTILE
    )
    query = "?q=%3Ci+x%3D%27%22%3E%3Cscript%3E&to=%231&name=beat"
    paths = [path_of(rule) for method, rule in GUARDED if method == "GET"]
    pages = [await boss.get(path + query) for path in paths]
    assert {each.status for each in pages} == {200}
    pages += [
        await boss.post("/preview", to=["#1", "#5", f"?{HOSTILE}"], text=HOSTILE),
        await boss.post("/send", to=f"?{HOSTILE}", text="x"),
        await boss.post("/login", name=HOSTILE, next=HOSTILE),
        await boss.upload('name,address,carrier,<script>\n"<i x=><script>",1,site,\n'),
    ]
    for page in [each for each in pages if "html" in each.header("Content-Type")]:
        assert "&lt;" in page.text
        assert not re.search(
            r"<i x|<script>|\sstyle=|<style|\son\w+=|//\w+\.\w", page.text
        )
        policy = page.header("Content-Security-Policy")
        assert "default-src 'none'" in policy and "unsafe" not in policy
        assert page.header("Cache-Control") == "no-store"


@pytest.mark.parametrize(
    ("headers", "secure"),
    [
        ({}, False),
        ({"X-Forwarded-Proto": "https"}, True),
        ({"Origin": "https://pager.example", "Sec-Fetch-Site": "same-origin"}, True),
    ],
)
@ensureDeferred
async def test_the_cookie(world, site, headers, secure):
    page = await Operator(world).post("/login", headers, name="ops", password=PASSWORD)
    pair, *flags = page.header("Set-Cookie").split("; ")
    assert set(flags) == {"Path=/", "HttpOnly", "SameSite=Lax", *["Secure"] * secure}
    stored = b"".join(each.read_bytes() for each in (world.folder / "state").glob("*"))
    assert pair.partition("=")[2].encode() not in stored


@ensureDeferred
async def test_the_cookie_is_secure_on_a_tls_endpoint(world):
    pem, port = self_signed(world.folder / "key.pem"), world.ports["http"]
    world.start(http={"endpoint": f"ssl:{port}:interface=127.0.0.1:privateKey={pem}"})
    login = urlencode({"name": "ops", "password": PASSWORD})
    curl = program("curl", "curl"), "-sSi", "--noproxy", "*", "--cacert", pem
    for _ in "ab":
        ended = await world.run(*curl, "-d", login, f"https://127.0.0.1:{port}/login")
        assert "; HttpOnly; SameSite=Lax; Secure" in ended.out


@ensureDeferred
async def test_guessing_is_slowed(world, site):
    guesser, began = Operator(world), reactor.seconds()
    for _ in range(5):
        await guesser.refused("/login", 403, name="ops", password="guess")
    assert reactor.seconds() - began >= 0.75


@ensureDeferred
async def test_a_login_leads_only_to_this_site(world, site):
    for wanted, reached in [
        ("/messages?q=a", "/messages?q=a"),
        ("//a.example", "/"),
        ("/\\a.example", "/"),
        ("/\t/a", "/"),
    ]:
        login = {"name": "ops", "password": PASSWORD, "next": wanted}
        assert await Operator(world).does("/login", **login) == reached


@ensureDeferred
async def test_what_ends_a_login(world, site):
    async def ended(operator):
        return (await operator.get("/")).status == 303

    first, second = [await Operator(world).log_in() for _ in "ab"]
    await first.does("/logout")
    assert (await ended(first), await ended(second)) == (True, False)

    world.ok("account", "disable", "ops", "--force")
    assert "disabled" in await first.refused(
        "/login", 403, name="ops", password=PASSWORD
    )
    world.ok("account", "enable", "ops")
    assert await ended(second)

    await first.log_in()
    world.ok("account", "password", "ops", "--password-stdin", input="second\n")
    assert await ended(first)

    first, second = [await Operator(world).log_in("ops", "second") for _ in "ab"]
    change = {"password": "third", "again": "third"}
    assert "is wrong" in await first.refused("/settings/password", old="no", **change)
    assert not await ended(first)
    await first.does("/settings/password", old="second", **change)
    assert await ended(first) and await ended(second)


@ensureDeferred
async def test_nonsense_in_any_field_is_refused_and_breaks_nothing(world, site):
    console.add_people(world)
    add_the_rest(world, OPS, "x")
    ops = await Operator(world).log_in()
    good = {
        "name": "n",
        "to": "#1",
        "text": "t",
        "later": 1,
        "at": "2030-01-01",
        "age": 5,
        "repeat": 2,
        "member": "#1",
        "every": 1,
        "start": "2030-01-01",
        "step": "#1",
        "minutes": 1,
    }
    fields = {
        "/send": "at age priority template to",
        "/contacts/1": "carrier more_carrier",
        "/groups/4": "add drop",
        "/policies/5": "step minutes repeats",
        "/rotas/8": "start every unit timezone cover",
        "/schedules/9": "start interval days until times",
        "/reports/10": "since carriers sort_by auto_interval",
    }
    for path, names in fields.items():
        for name in names.split():
            for bad in ("9" * 30, "nan", "0001-01-01", "\0"):
                await ops.refused(path, **{**good, name: bad})
    for query in (
        "messages?before=x",
        "messages?state=x",
        "contacts?skip=-1",
        "rotas/8?week=99999",
    ):
        assert (await ops.get(f"/{query}")).status == 400
    damaged = {"Content-Type": "multipart/form-data; boundary=b"}
    assert (
        await ops.request("POST", "/contacts/import", b"--b\r\nx", damaged)
    ).status in (400, 403)
