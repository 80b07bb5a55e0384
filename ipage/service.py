"""``twistd ipage``, and ipage as one service among others. `embed` is public API."""

import contextlib
import gc
import os
import resource
import signal
import sys
from pathlib import Path
from typing import Any, ClassVar

from twisted.logger import globalLogPublisher
from twisted.python import usage

from ipage.server import config, reload_socket
from ipage.server.reload_socket import ReloadSocket
from ipage.server.root import CannotStart, Server
from ipage.timing import make_monotonic


class Options(usage.Options):
    synopsis = "--config FILE"
    optParameters: ClassVar = [["config", "c", None, "The configuration file.", Path]]

    def postOptions(self) -> None:
        if self["config"] is None:
            raise usage.UsageError("--config FILE is required")


def makeService(options: Options, reactor: Any = None) -> Server:
    """@param reactor: One that is given is used as it is, and so is the log."""
    log = system_time = None
    if reactor is None:
        from twisted.internet import reactor

        log, system_time = globalLogPublisher, make_monotonic(reactor)
    _allow_more_connections()
    server = Server(reactor, _load(options["config"], reactor), log, system_time)
    if log is not None and reload_socket.SUPPORTED:
        reloads = ReloadSocket(reactor, options["config"], server.reload_with_outcome)
        reloads.setServiceParent(server)
    _tune_python()
    signal.signal(signal.SIGHUP, lambda *_: reactor.callFromThread(server.reload))
    return server


def embed(path: str | os.PathLike[str], reactor: Any = None) -> Server:
    """
    Return ipage as a service, leaving the process's log, signals and collector alone.

    Beyond `IService`, it promises `pager`, `add_listener`, `subscribe` and `reload`.

    @param reactor: One that is given is used as it is. Otherwise the global one's
        timers are made monotonic, so that setting the clock back delays no page.
    """
    system_time = None
    if reactor is None:
        from twisted.internet import reactor

        system_time = make_monotonic(reactor)
    _allow_more_connections()
    return Server(reactor, _load(Path(path).absolute(), reactor), None, system_time)


def _load(path: Path, reactor: Any) -> config.Config:
    try:
        return config.load(path, reactor)
    except config.ConfigError as error:
        raise CannotStart(str(error)) from None


def _allow_more_connections() -> None:
    # At the usual 1,024, idle clients could leave a carrier no socket to send on.
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def _tune_python() -> None:
    # By default each burst of messages is searched for cycles many times over.
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)
    # And a busy thread holds up each step of a page for 5 ms. See also `LongJobs`.
    sys.setswitchinterval(0.002)
