import pytest
from attrs import evolve
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from ipage.testing import CONTRACT, TWO_WAY_CONTRACT
from tests import acme
from tests.far_sides import FAR_SIDES

TWO_WAY = {
    "gsm": {"poll_interval": 0.2},
    "as55x": {"receive": "poll"},
    "smpp": {},
    "snpp": {"level": 3},
    "ddm": {},
    "voice": {"key_timeout": 10},
    "orbcomm": {"retrieve_interval": 0.05},
}
CHECKS = {check.__name__: check for check in TWO_WAY_CONTRACT}
REFERENCE = 'reference=str(response.json("id"))'
NO_REFERENCE = (REFERENCE, "")
RAISING = ("key = self._settings.signing_key.value.encode()", "1 / 0")
STORE_REPLY = "await self._context.mailroom.incoming(reply)"


@pytest.mark.parametrize("check", TWO_WAY_CONTRACT)
@pytest.mark.parametrize("name", TWO_WAY)
@ensureDeferred
async def test_the_two_way_carriers_keep_the_contract(world, log, name, check):
    await check(reactor, FAR_SIDES[name](world, **TWO_WAY[name]))
    log.clear()  # Of the full disk.


@pytest.mark.parametrize(
    "check, old, new, complaint",
    [
        ("a_receipt_is_matched_and_stored_once", *NO_REFERENCE, "no reference"),
        (
            "a_receipt_is_matched_and_stored_once",
            REFERENCE,
            "reference='m1'",
            "Two messages",
        ),
        ("a_receipt_is_matched_and_stored_once", "Receipt(id", "Receipt('m1'", "came"),
        ("a_receipt_outlives_a_restart", *RAISING, "raised ZeroDivisionError"),
        ("a_reply_is_matched_and_stored_once", *RAISING, "raised ZeroDivisionError"),
        ("a_reply_is_matched_and_stored_once", "key=id", "key=values[1]", "No new"),
        (
            "a_reply_is_matched_and_stored_once",
            "key=id",
            "key=__import__('uuid').uuid4().hex",
            "One reply was stored under",
        ),
        ("a_reply_outlives_a_restart", "sender=values[0]", "sender=''", "the sender"),
        (
            "a_reply_outlives_a_full_disk",
            STORE_REPLY,
            f"with __import__('contextlib').suppress(OSError): {STORE_REPLY}",
            "No new reply was stored when its callback was answered",
        ),
        ("a_bad_callback_is_answered_and_changes_nothing", *RAISING, "raised"),
        (
            "a_bad_callback_is_answered_and_changes_nothing",
            "if not hmac.compare_digest(",
            "if not given or not max(",
            "forged",
        ),
        (
            "it_says_what_comes_back",
            "ipage.IReplyCarrier, ",
            "",
            "not an IReplyCarrier",
        ),
    ],
    ids=range(12),
)
@ensureDeferred
async def test_a_faulty_plugin_fails_it(world, check, old, new, complaint):
    assert old in acme.EXAMPLE
    far_side = acme.far_side(world, acme.EXAMPLE.replace(old, new))
    with pytest.raises(AssertionError, match=complaint):
        await CHECKS[check](reactor, far_side)


@pytest.mark.parametrize("hook", ["deliver", "reply", "forge"])
@ensureDeferred
async def test_no_check_is_escaped_by_leaving_its_hook_out(world, hook):
    far_side = evolve(acme.far_side(world), **{hook: None})
    with pytest.raises(AssertionError, match=f"FarSide.{hook} is needed"):
        await TWO_WAY_CONTRACT[-1](reactor, far_side)


@ensureDeferred
async def test_the_released_contract_asks_nothing_new(world):
    source = acme.EXAMPLE.replace(*NO_REFERENCE).replace(*RAISING)
    for check in CONTRACT[:4]:
        far_side = acme.far_side(world, source)
        await check(reactor, evolve(far_side, deliver=None, reply=None, forge=None))
