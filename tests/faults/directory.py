"""Whom a run pages, and by which ways each of them can be reached."""

from tests.faults.evidence import Recipient, Verdict, Way

_PAGER, _MOBILE = "5550100", "+447700900123"
_DESK_PHONE = Way("voice", "2001")

# An address with nothing special about it, for each carrier, in the order of their ids.
PLAIN = {
    "tap-ip": _PAGER,
    "tap-direct": _PAGER,
    "tap-modem": _PAGER,
    "gsm": _MOBILE,
    "as55x": _MOBILE,
    "snpp": _PAGER,
    "email-pager": _PAGER,
    "webhook": _PAGER,
    "ddm": _MOBILE,
    "orbcomm": "sc1",
    "smpp": _MOBILE,
    "wctp": _PAGER,
    "wctp-polled": _PAGER,
    "voice": _DESK_PHONE.address,
}
FALLBACKS = {
    "tap-ip": "tap-modem",
    "webhook": "email-pager",
    "email-pager": "tap-direct",
    "ddm": "as55x",
}

_BUSY_PAGER = Way("tap-ip", "5550512")
_GONE_PAGER = Way("snpp", "5550550")
_DEAD_PHONE = Way("gsm", "+447700900038")
_BARRED_PHONE = Way("ddm", "+447700900221")
_BOS_PAGER = Way("tap-ip", "5550102")
_GONE_EXTENSION = Way("voice", "2404")
_FAYS_PHONE = Way("voice", "2107")

# These never work, even when the faults have ended.
DEAD = {
    _BUSY_PAGER: Verdict.LATER,
    _GONE_PAGER: Verdict.NO_SUCH_ADDRESS,
    _DEAD_PHONE: Verdict.LATER,
    _BARRED_PHONE: Verdict.LATER,
    _GONE_EXTENSION: Verdict.NO_SUCH_ADDRESS,
}
# Nothing refuses these for good. A page would be left with only a dead way, and would
# rightly wait for that until it expired.
SPARED = {_BUSY_PAGER.address, _BARRED_PHONE.address, _BOS_PAGER.address}
# Nor these, since a PBX cannot say which page it has refused.
SPARED |= {_DESK_PHONE.address, _FAYS_PHONE.address}

_CONTACTS = {
    "Ann": [Way("tap-direct", "5550101"), Way("gsm", "+447700900101")],
    "Bo": [_DEAD_PHONE, _BOS_PAGER],
    "Cy": [_GONE_PAGER, Way("webhook", "5550103")],
    "Di": [Way("gsm", "+447700900104"), Way("as55x", "+447700900105")],
    "Ed": [Way("as55x", "+447700900106")],
    "Fay": [_FAYS_PHONE],
    "Gus": [Way("smpp", "+447700900108")],
    "Hal": [Way("wctp", "5550109"), Way("wctp-polled", "5550110")],
    "Ivy": [_GONE_EXTENSION, Way("smpp", "+447700900111")],
    "Jo": [Way("wctp-polled", "5550112")],
}
_POLICIES = {"Night": ["Di", "Bo", "Ed"], "Day": ["Fay", "Gus", "Hal"]}
STEP_SECONDS = 3


def _ways(addresses):
    """Each address on its own carrier, and then on the fallbacks of that."""
    ways = []
    for way in addresses:
        ways.append(way)
        while fallback := FALLBACKS.get(ways[-1].carrier):
            ways.append(Way(fallback, way.address))
    return tuple(ways)


def by_address(way):
    return Recipient(f"{way.carrier}:{way.address}", (_ways([way]),))


def _contact(name):
    return Recipient(name, (_ways(_CONTACTS[name]),))


POLICIES = [
    Recipient(policy, tuple(_ways(_CONTACTS[name]) for name in steps))
    for policy, steps in _POLICIES.items()
]
RECIPIENTS = [
    *(by_address(Way(carrier, address)) for carrier, address in PLAIN.items()),
    *map(by_address, [_BUSY_PAGER, _GONE_PAGER, _BARRED_PHONE]),
    *map(_contact, _CONTACTS),
    *POLICIES,
]
# Every way of theirs brings replies.
CAN_BE_ASKED = {"Di", "Ed", "Gus", "Hal", "Jo"}


def add_to(world):
    ops = "--account", "ops"
    for name, (first, *further) in _CONTACTS.items():
        where = "--carrier", first.carrier, "--address", first.address
        world.ok("contact", "add", name, *ops, *where)
        for way in further:
            world.ok("contact", "add-address", name, by_address(way).name, *ops)
    for policy, names in _POLICIES.items():
        steps = [word for name in names for word in ("--step", name, STEP_SECONDS / 60)]
        world.ok("policy", "add", policy, *ops, *steps)
