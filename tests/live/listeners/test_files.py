import os
import shutil
import threading
from datetime import UTC, datetime, timedelta

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.logger import formatEvent

from ipage.core.intake import ordering
from ipage.core.switchboard import Switchboard
from ipage.listeners.files import collector, folder, listener
from ipage.store import database
from ipage.store.transaction import StoreError
from ipage.testing import TapAnswer
from ipage.timing import sleep
from tests.drop_folder import FILES, put
from tests.world import until

OPS = ("--account", "ops")


@pytest.fixture
def drop(world, monkeypatch):
    monkeypatch.setattr(collector, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(collector, "PAUSE_AFTER_FAULT", 0.01)
    (world.folder / "drop").mkdir()
    return world.folder / "drop"


def start(world, **keys):
    terminal, carrier = world.terminal()
    world.start(carrier, listeners=[{**FILES, **keys}])
    return terminal


def said(log, words):
    return sum(words in formatEvent(each) for each in log)


async def reason(drop):
    [kept] = await until(lambda: list(drop.glob("failed/*page.txt")))
    return kept.with_name(f"{kept.name}.reason.txt").read_text()


def add_contact(world, name, address):
    world.ok("contact", "add", name, "--address", address, "--carrier", "site", *OPS)


@ensureDeferred
async def test_a_file_is_paged_and_deleted_and_pages_again_if_dropped_again(
    world, drop
):
    terminal = start(world)
    content = "To: 5550100\r\nPriority: urgent\r\n\r\nPump 3\r\n".encode("utf-16")
    for count in (1, 2):
        put(drop, content)
        await until(lambda n=count: len(terminal.pages) == n and not os.listdir(drop))
    assert [(p.address, p.text) for p in terminal.pages] == [("5550100", "Pump 3")] * 2
    record = world.history()[0]
    assert (record["priority"], record["client"]) == (2, "page.txt")


@ensureDeferred
async def test_a_name_with_a_comma_is_not_taken_for_two_people(world, drop):
    terminal = start(world)
    for name, address in [("Smith, Zoë", 1), ("Smith", 2), ("Zoë", 3)]:
        add_contact(world, name, address)
    put(drop, "To: smith, zoe\u0308\n\none", "1")
    put(drop, "To: Zoë, Smith\n\ntwo", "2")
    await until(lambda: len(terminal.pages) == 3)
    assert [each.address for each in terminal.pages] == ["1", "3", "2"]


@ensureDeferred
async def test_one_unknown_recipient_spoils_no_other(world, drop, log):
    terminal = start(world, carrier=None)
    put(drop, "To: Nobody, site:5\n\nsecret")
    first, second = (await reason(drop)).splitlines()
    assert first.startswith("Not paged: Nobody. There is no contact")
    assert second == "Accepted, so do not send it to them again: 5."
    await until(lambda: terminal.texts == ["secret"])
    assert "failed" in world.history("state")
    assert (said(log, "The reason is beside it"), said(log, "secret")) == (1, 0)


@pytest.mark.parametrize(
    "content, cause",
    [("Pump 3", "no recipient"), ("To: 5\nHold: 9999-01-01 00:00\n\nx", "ten years")],
)
@ensureDeferred
async def test_a_bad_file_moves_aside(world, drop, content, cause):
    start(world)
    put(drop, content)
    assert cause in await reason(drop)
    assert (world.history(), os.listdir(drop)) == ([], ["failed"])


@ensureDeferred
async def test_files_wait_in_sight_for_their_account(world, drop, log):
    terminal = start(world, account="lab")
    put(drop, "To: 5\n\nwaited")
    await until(lambda: said(log, 'The account "lab" does not exist'))
    await sleep(reactor, 0.1)
    assert (os.listdir(drop), said(log, "Files wait")) == (["page.txt"], 1)
    world.add_account("lab")
    await until(lambda: terminal.texts == ["waited"])


@ensureDeferred
async def test_files_wait_quietly_while_the_database_fails(
    world, drop, log, monkeypatch
):
    tries = []

    def commit(self, group):
        tries.append(group)
        raise StoreError(f"Fault {len(tries)}")

    monkeypatch.setattr(database, "PROBE_SECONDS", 0.01)
    terminal = start(world)
    with monkeypatch.context() as patch:
        patch.setattr(database.Database, "_commit", commit)
        put(drop, "To: 5\n\n0", "0")
        await until(lambda: said(log, "Files wait"))
        for text in "21":
            put(drop, f"To: 5\n\n{text}", text)
        await until(lambda: len(tries) > 20)
        assert {"1", "2"} < set(os.listdir(drop))
    await until(lambda: len(terminal.pages) == 3 and said(log, "stored again"))
    assert (terminal.texts, os.listdir(drop)) == (["0", "2", "1"], [])
    assert said(log, str(drop) + ":") == 2


@ensureDeferred
async def test_a_file_that_meets_a_bug_is_kept_and_holds_up_no_other(
    world, drop, log, monkeypatch
):
    tries = []

    def take(request, origin, orders, real=ordering.plan_orders, **rest):
        tries.append(orders[0].text)
        if orders[0].text == spoilt:
            raise RuntimeError("a bug")
        return real(request, origin, orders, **rest)

    spoilt = "0"
    monkeypatch.setattr(ordering, "plan_orders", take)
    monkeypatch.setattr(folder, "BATCH", 1)
    terminal = start(world)
    for text in "012":
        put(drop, f"To: 5\n\n{text}", text)
    await until(lambda: tries.count("0") > 3 and "2" in tries)
    spoilt = None
    await until(lambda: len(terminal.pages) == 3 and not os.listdir(drop))
    assert terminal.texts == ["1", "2", "0"]
    [fault] = [each for each in log if each.get("log_failure")]
    log.remove(fault)
    assert "a bug" in formatEvent(fault)


@pytest.mark.parametrize("state", ["failed", "cancelled"])
@ensureDeferred
async def test_a_file_that_outlasts_its_page_is_not_stored_again(
    world, drop, monkeypatch, state
):
    """As when the server is killed before it can delete the file."""

    def never_delete(self, outcomes, real=folder.Folder.finish):
        real(self, [(taken, reason) for taken, reason in outcomes if reason])

    monkeypatch.setattr(folder.Folder, "finish", never_delete)
    start(world).by_address["5"] = TapAnswer.refuse()
    if state == "cancelled":
        later = datetime.now(UTC) + timedelta(days=2)
        put(drop, f"To: 5\nHold: {later:%Y-%m-%d %H:%M}\n\nonce")
        await until(world.history)
        world.ok("queue", "cancel", 1)
    else:
        put(drop, "To: 5\n\nonce")
    assert "Nobody was paged." in await reason(drop)
    assert (world.history("state"), os.listdir(drop)) == ([state], ["failed"])


@pytest.mark.parametrize("batch", [1, 2, 200])
@ensureDeferred
async def test_files_keep_their_order_if_the_database_recovers_at_once(
    world, drop, monkeypatch, batch
):
    outages = [StoreError("The disk is full.")]

    def commit(self, request, real=ordering.Plan.commit):
        if outages:
            raise outages.pop()
        return real(self, request)

    monkeypatch.setattr(ordering.Plan, "commit", commit)
    monkeypatch.setattr(folder, "BATCH", batch)
    # The outage is over by the time that the listener asks.
    monkeypatch.setattr(Switchboard, "fault", None)
    for text in "01234":
        put(drop, f"To: 5\n\n{text}", text)
    start(world)
    await until(lambda: not os.listdir(drop))
    assert (world.history("text"), outages) == (list("01234"), [])


@ensureDeferred
async def test_reloads_during_a_backlog_neither_lose_nor_repeat(world, drop):
    texts = [str(number) for number in range(600)]
    for text in texts:
        put(drop, f"To: 5\n\n{text}", text)
    world.start(listeners=[FILES])
    for left in (599, 399):
        await until(lambda n=left: len(list(drop.glob("[0-9]*"))) <= n)
        world.configure(listeners=[{**FILES, "settle": left / 10_000}])
        await world.server.reload()
    await until(lambda: not os.listdir(drop))
    assert world.history("text") == texts


@ensureDeferred
async def test_a_reload_changes_the_time_zone_of_a_hold(world, drop):
    world.start(listeners=[FILES])
    world.configure(listeners=[FILES], server={"timezone": "Asia/Tokyo"})
    await world.server.reload()
    soon = datetime.now(UTC) + timedelta(hours=1)
    put(drop, f"To: 5\nHold: {soon:%Y-%m-%d %H:%M}\n\nlong past in Tokyo")
    await until(lambda: world.history("state") == ["sent"])


@ensureDeferred
async def test_a_folder_that_comes_and_goes_is_reported_once_each_time(
    world, drop, log
):
    drop.rmdir()
    terminal = start(world)
    for count in (1, 2):
        await until(lambda n=count: said(log, "No such file or directory") == n)
        await sleep(reactor, 0.1)
        assert said(log, "cannot be used") == count
        drop.mkdir()
        put(drop, "To: 5\n\nback")
        await until(
            lambda n=count: len(terminal.pages) == said(log, "works again") == n
        )
        shutil.rmtree(drop)


@ensureDeferred
async def test_a_folder_that_hangs_holds_up_no_other_input(
    world, drop, log, monkeypatch
):
    answers = threading.Event()

    def scandir(folder, real=os.scandir):
        if isinstance(folder, int):
            answers.wait(20)
        return real(folder)

    monkeypatch.setattr(os, "scandir", scandir)
    monkeypatch.setattr(collector, "SILENT_SECONDS", 0.05)
    terminal = start(world)
    world.on_clean_up(answers.set)
    put(drop, "To: 5\n\nfile")
    await until(lambda: said(log, "has not answered"))
    (await world.snpp()).write(b"PAGE 5\r\nMESS snpp\r\nSEND\r\n")
    await until(lambda: terminal.texts == ["snpp"])
    answers.set()
    await until(lambda: terminal.texts == ["snpp", "file"])


@ensureDeferred
async def test_a_reload_can_move_away_from_a_folder_that_hangs(
    world, drop, log, monkeypatch
):
    asked, answers = threading.Event(), threading.Event()

    def hang(self):
        asked.set()
        answers.wait(60)
        return {}

    monkeypatch.setattr(listener, "CLOSING_SECONDS", 0.05)
    with monkeypatch.context() as patch:
        patch.setattr(folder.Folder, "_list", hang)
        world.start(listeners=[FILES])
        world.on_clean_up(answers.set)
        await until(asked.is_set)
    (other := world.folder / "other").mkdir()
    put(other, "To: 5\n\nelsewhere")
    world.configure(listeners=[{**FILES, "path": "other"}])
    world.server.reload()
    await until(lambda: said(log, "Reloaded the configuration"))
    await until(lambda: world.history("state") == ["sent"])


@ensureDeferred
async def test_thousands_of_files_go_in_order(world, drop):
    texts = [str(number) for number in range(2000)]
    for text in texts:
        (drop / f"page{text}.txt").write_text(f"To: 5\n\n{text}")
    world.start(listeners=[FILES])
    await until(lambda: not os.listdir(drop))
    assert world.history("text") == texts


@pytest.mark.parametrize("encoding", ["utf-16", "rot13", "klingon"])
def test_an_encoding_must_be_a_code_page(world, encoding):
    world.configure(listeners=[{**FILES, "encoding": encoding}])
    assert "encoding: must be a code page" in world.cli("check").output
