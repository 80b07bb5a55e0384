"""A believable site in the middle of a night, with something on every screen."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

from ipage.interfaces import Incoming
from tests import console
from tests.console import Operator
from tests.world import dead_carrier, until

SHARED = "--account", "boss", "--system"

_CONTACTS = [
    ("Siobhán O'Brien", "sms", "07700900101", "Medical registrar"),
    ("Amir Khan", "sms", "07700900102", "Anaesthetist"),
    ("Jo Patel", "sms", "07700900103", "Medical registrar"),
    ("Lena Müller", "sms", "07700900104", "On leave until Monday"),
    ("Ward 4 nurse", "site", "5550104", ""),
    ("Night porter", "site", "5550105", ""),
    ("Site manager", "site", "5550106", ""),
    ("Estates engineer", "wide-area", "8820417", "Boilers, lifts and generators"),
    ("Locum", "site", "5550199", "The bleep is in the mess"),
]
# For each policy, the seconds that past alarms took to be acknowledged.
_RESPONSES = {
    "Cardiac arrest": [14, 22, 31, 48, 95],
    "Medical review": [70, 160, 210, 420, 780],
    "Plant alarm": [260, 540, 1320],
}


def day(ahead, time="08:00"):
    return f"{datetime.now(UTC) + timedelta(days=ahead):%Y-%m-%d} {time}"


def _each(flag, *values):
    return [word for value in values for word in (flag, value)]


def _add_directory(world):
    def add(kind, name, *options):
        world.ok(kind, "add", name, *SHARED, *options)

    for name, carrier, address, notes in _CONTACTS:
        add(
            "contact",
            name,
            "--carrier",
            carrier,
            "--address",
            address,
            "--notes",
            notes,
        )
    team = "Amir Khan", "Ward 4 nurse", "Night porter", "Site manager"
    add("group", "Crash team", *_each("--contact", *team))
    add("folder", "Night staff", *_each("--contact", *team[1:]))
    registrars = _each("--member", "Jo Patel", "Siobhán O'Brien", "Lena Müller")
    add("rota", "Medical on call", *registrars, "--start", day(-2))
    add("rota", "Estates", "--weekly", "Mon-Fri 08:30-17:00=Estates engineer")
    away = "--from", day(12), "--until", day(15)
    world.ok(
        "rota", "cover", "Medical on call", "Amir Khan", "--account", "boss", *away
    )
    for name, first, second in [
        ("Cardiac arrest", "Crash team", "Medical on call"),
        ("Medical review", "Medical on call", "Amir Khan"),
        ("Plant alarm", "Night porter", "Site manager"),
    ]:
        add("policy", name, "--step", first, 5, "--step", second, 10)
    critical = "--priority", "critical", "--to", "Crash team"
    add("template", "Arrest call", "--text", "Cardiac arrest, {place}", *critical)
    add("template", "Fire alarm", "--text", "Fire alarm. Go to your post.", *critical)
    daily = "--start", day(1, "09:00"), "--repeat", "daily"
    add("schedule", "Bleep test", "--to", "Crash team", "--text", "Daily test", *daily)
    add("report", "Failures", "--period", "this-week", "--states", "failed,expired")


def _add_accounts_and_heartbeats(world):
    for name, *options in [
        ("switchboard", "--role", "operator"),
        ("jo", "--role", "responder", "--contact", "Jo Patel"),
        ("ward4", "--role", "sender", "--directory-only"),
    ]:
        world.add_account(name)
        world.ok("account", "set", name, *options)
    world.ok(
        "account", "set", "boss", "--role", "admin", "--contact", "Siobhán O'Brien"
    )
    world.ok("token", "add", "Alertmanager", "--account", "jo")
    for name, every in [("backup", "1d"), ("fire-panel", "5m"), ("fridges", "15m")]:
        world.ok("heartbeat", "add", name, "--every", every, "--to", "Site manager")
    world.ok("heartbeat", "pause", "fridges")


async def _add_past_alarms(world, boss):
    for policy, times in _RESPONSES.items():
        for _ in times:
            await boss.does("/send", to=policy, text="Drill. Please acknowledge.")
    seconds = [time for times in _RESPONSES.values() for time in times]
    ids = sorted(row["id"] for row in world.json("escalation", "list"))
    for id in ids:
        world.ok("ack", id, "--by", "Amir Khan")
    with closing(world.location.open()) as store, store.transaction(write=True) as tx:
        for id, taken in zip(ids, seconds, strict=True):
            sql = "UPDATE escalations SET started_at = started_at - ? WHERE id = ?"
            tx.run(sql, taken, id)


async def start(world):
    """Return an administrator who has logged in. "jo" is a responder."""
    _, sms = console.start(world, more=[dead_carrier(name="wide-area")])
    _add_directory(world)
    _add_accounts_and_heartbeats(world)
    boss = await Operator(world).log_in("boss")
    await _add_past_alarms(world, boss)
    await boss.post("/calendars", subject="Medical on call", label="Doctors' mess")
    for to, text, priority in [
        ("Estates engineer", "Lift 2 is stuck at level 3", 3),
        ("Medical review", "Ward 7, bed 12: NEWS 8, please review", 2),
        ("Crash team", "Trauma call, Resus 2, ten minutes away", 1),
        ("Night porter", "Wheelchair to the main entrance, please", 4),
    ]:
        await boss.does("/send", to=to, text=text, priority=priority)
    await sms.mailroom.incoming(
        Incoming(key="1", sender="07700900104", text="I cannot come in on Monday")
    )
    rota = world.json("rota", "show", "Medical on call", "--account", "boss")["id"]
    jo = await Operator(world).log_in("jo")
    away = {"since": day(1).replace(" ", "T"), "until": day(2).replace(" ", "T")}
    await jo.does(f"/rotas/{rota}/ask-for-cover", **away, note="At a wedding")
    await world.ipp()
    await until(lambda: world.history("state")[-1] == "sent")
    return boss
