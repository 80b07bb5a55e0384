"""Guards against tests that pass without having run, and the shared fixtures."""

import gc
import inspect
import sys
import unittest
from importlib.metadata import entry_points
from unittest.mock import patch

import pytest
import pytest_twisted
from twisted.internet.defer import Deferred
from twisted.logger import formatEvent, globalLogPublisher

from tests.world import World


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makeitem(collector, name, obj):
    """An ``async def`` test that nothing awaits would pass silently."""
    if inspect.isclass(obj) and issubclass(obj, unittest.TestCase):
        for method, _ in inspect.getmembers(obj, inspect.iscoroutinefunction):
            if method.startswith("test"):
                raise TypeError(f"{name}.{method}: a TestCase never awaits its tests")
    is_async_test = name.startswith("test") and inspect.iscoroutinefunction(obj)
    if is_async_test and not hasattr(obj, "_pytest_twisted_mark"):
        raise TypeError(f"{name} needs @pytest_twisted.ensureDeferred")


@pytest.fixture(autouse=True, scope="session")
def installed_plugins():
    """
    Reading every package's entry points is most of what loading a configuration
    costs. A test that installs a package extends `sys.path`, and they are read afresh.
    """
    path, installed = list(sys.path), entry_points()

    def remembered():
        return installed if sys.path == path else entry_points()

    with patch("ipage.plugins.entry_points", remembered):
        yield


@pytest.fixture(autouse=True)
def log(request):
    """
    Every log event. A failure left among them fails the test, as it does in trial;
    an unhandled error in a Deferred is logged as one.
    """
    events = []
    if isinstance(request.instance, unittest.TestCase):
        yield events
        return
    gc.freeze()
    globalLogPublisher.addObserver(events.append)
    yield events
    gc.collect()
    globalLogPublisher.removeObserver(events.append)
    failures = [event for event in events if event.get("log_failure")]
    if failures:
        pytest.fail(
            "\n".join(
                f"{formatEvent(each)}\n{each['log_failure'].getTraceback()}"
                for each in failures
            )
        )


@pytest.fixture
def world(tmp_path, log):
    world = World(tmp_path)
    yield world
    pytest_twisted.blockon(Deferred.fromCoroutine(world.clean_up()))
