"""Short fault runs: of the server as it is, and of one that breaks its promise."""

from functools import partial

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor

from tests import postgresql
from tests.faults import broken, programs
from tests.faults.blows import RAPID, STEADY
from tests.faults.checker import check
from tests.faults.directory import DEAD
from tests.faults.pages import pages_in, repeats_in
from tests.faults.run import Run
from tests.world import missing

pytestmark = pytest.mark.slow


def _has_enough_to_judge(run):
    """By work done and not by time, so that a slow machine proves as much."""
    deadline = reactor.seconds() + 90

    def enough(evidence):
        carriers = {each.way.carrier for each in evidence.arrivals}
        return reactor.seconds() > deadline or (
            len(run.striker.blows) == len(set(STEADY.blows))
            and sum(each.accepted for each in evidence.offers) >= 300
            and carriers == set(evidence.far_sides)
            and {each.way for each in evidence.refusals} > set(DEAD)
            and any(any(repeats_in(page.parts)) for page in pages_in(evidence))
            and evidence.replies
            and len(evidence.crashes) >= 6
            and evidence.acknowledgements
        )

    return enough


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
@ensureDeferred
async def test_every_promise_holds_under_faults(world, database):
    if database == "postgresql" and not postgresql.programs():
        missing("Debian's postgresql")
    run = Run(world, seed=1, cluster=database == "postgresql")
    evidence = await run.until(_has_enough_to_judge(run), STEADY)
    assert check(evidence) == []

    # The run must have given the rules something to judge.
    pages = pages_in(evidence)
    assert len({each.listener for each in evidence.offers if each.accepted}) == 12
    assert {each.way.carrier for each in evidence.arrivals} == set(evidence.far_sides)
    assert len(evidence.crashes) >= 3
    assert run.striker.kills["under load"] >= 2
    assert any(part.number > 2 for page in pages for part in page.parts)
    assert any(any(repeats_in(page.parts)) for page in pages)
    assert any(each["state"] == "failed" for each in evidence.history)
    moves = [move for page in pages for move in page.moves]
    assert {m["from_address"] == m["to_address"] for m in moves} == {True, False}
    assert {each.way for each in evidence.refusals} > set(DEAD)
    assert any(each["replies"] for each in evidence.history)
    assert {e["state"] for e in evidence.escalations} == {"acknowledged", "exhausted"}


@ensureDeferred
async def test_a_server_that_answers_before_it_commits_is_caught(world):
    run = Run(world, seed=1, server=partial(programs.server, connection=broken.Hasty))
    # Its readers miss what it has yet to commit, so its queue can stall.
    evidence = await run.until(lambda seen: len(seen.crashes) >= 4, RAPID, patience=0)
    assert "nothing_is_lost" in {each.rule for each in check(evidence)}
    assert any(page.offer.accepted and not page.records for page in pages_in(evidence))
