"""A server that cannot start must end, or its ports would take pages in vain."""

import pytest
from pytest_twisted import ensureDeferred

from tests.world import TWISTD

TAC = """
from twisted.application.service import Application
from ipage.server.listener_monitor import ListenerMonitor
from ipage.service import embed
from ipage.store.transaction import StoreError

def fail(self):
    raise StoreError("The disk is full")

ListenerMonitor.startService = fail
application = Application("ipage")
embed({config!r}).setServiceParent(application)
"""


@pytest.mark.slow
@ensureDeferred
async def test_it_ends_even_if_the_database_has_threads_by_then(world):
    world.configure()
    tac = world.folder / "late.tac"
    tac.write_text(TAC.format(config=str(world.config)))
    finished = await world.spawn(*TWISTD, "-ny", tac).wait(20)
    assert finished.status == 1 and "The disk is full" in finished.err
