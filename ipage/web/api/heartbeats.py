"""Heartbeats, and their beats."""

from attrs import frozen

from ipage.core.request import Request
from ipage.core.triggers import beats, heartbeats
from ipage.core.triggers.heartbeats import HeartbeatRecord, HeartbeatSettings
from ipage.model.account import Account
from ipage.model.heartbeat import Pulse
from ipage.model.hints import recast
from ipage.web.api import shapes
from ipage.web.api.operation import Listing, Operations
from ipage.web.exchange import Call

operations = Operations()

_ONE = "/heartbeats/<name>"


@frozen(kw_only=True)
class NewHeartbeat(HeartbeatSettings):
    """@ivar name: It is the site's: no two have the same, in any case."""

    name: str


@frozen(kw_only=True)
class Pause:
    """@ivar length: After which it resumes by itself, such as ``2h``."""

    length: str | None = None


@frozen
class Beaten:
    name: str
    state: Pulse


@operations.add(
    "POST", f"{_ONE}/beat", "Report for a heartbeat. Any body is ignored.", gives=Beaten
)
async def beat(call: Call, account: Account, name: str) -> Beaten:
    beaten = await call.write(account, beats.by_account, name, call.head.client)
    return Beaten(beaten.name, beaten.state)


@operations.add_search(
    "/heartbeats",
    "List the heartbeats, the silent ones first.",
    gives=Listing("heartbeats", HeartbeatRecord),
)
def every(request: Request) -> list[HeartbeatRecord]:
    return heartbeats.every(request)


@operations.add(
    "POST",
    "/heartbeats",
    "Add a heartbeat. It needs `every` and `to`.",
    takes=NewHeartbeat,
    gives=HeartbeatRecord,
    status=201,
)
async def add(call: Call, account: Account) -> HeartbeatRecord:
    new = shapes.read(NewHeartbeat, call.json())
    settings = recast(new, HeartbeatSettings)
    return await call.write(account, heartbeats.add, new.name, settings)


@operations.add("GET", _ONE, "Show a heartbeat.", gives=HeartbeatRecord)
async def one(call: Call, account: Account, name: str) -> HeartbeatRecord:
    return await call.switchboard.read(account, heartbeats.one, name)


@operations.add(
    "PATCH", _ONE, "Change a heartbeat.", takes=HeartbeatSettings, gives=HeartbeatRecord
)
async def change(call: Call, account: Account, name: str) -> HeartbeatRecord:
    settings = shapes.read(HeartbeatSettings, call.json())
    return await call.write(account, heartbeats.change, name, settings)


@operations.add("DELETE", _ONE, "Remove a heartbeat, and end its alarm.", status=204)
async def remove(call: Call, account: Account, name: str) -> None:
    await call.write(account, heartbeats.remove, name)


@operations.add(
    "POST",
    f"{_ONE}/pause",
    "Page nobody for a heartbeat, until it is resumed.",
    takes=Pause | None,
    gives=HeartbeatRecord,
)
async def pause(call: Call, account: Account, name: str) -> HeartbeatRecord:
    asked = shapes.read(Pause, call.optional_json())
    return await call.write(account, heartbeats.pause, name, asked.length)


@operations.add(
    "POST", f"{_ONE}/resume", "Watch a paused heartbeat again.", gives=HeartbeatRecord
)
async def resume(call: Call, account: Account, name: str) -> HeartbeatRecord:
    return await call.write(account, heartbeats.resume, name)
