"""
ipage among a program's own services:

    IPAGE_CONFIG=/etc/ipage/ipage.toml twistd -ny ipage.tac

The configuration needs the account "ops", and someone called "Night".
"""

import os
import shutil

from attrs import frozen
from twisted.application.internet import TimerService
from twisted.application.service import Application, Service
from twisted.internet.protocol import Factory
from twisted.logger import Logger
from twisted.protocols.basic import LineOnlyReceiver

from ipage.interfaces import ListenerType, Priority, Refused, ServerEndpoint, TryAgain
from ipage.service import embed

log = Logger()
application = Application("plant")

# Services stop in reverse order, so ipage comes first.
ipage = embed(os.environ.get("IPAGE_CONFIG", "ipage.toml"))
ipage.setServiceParent(application)


# Paging, from any service.

pager = ipage.pager("ops")


def watch_disk():
    if shutil.disk_usage("/").free < int(os.environ.get("LEAST_FREE", 2**30)):
        # However often this runs, the key lets it page once an hour.
        paging = pager.page(["Night"], "The disk is full", key="disk", key_seconds=3600)
        paging.addErrback(lambda it: log.error("Not paged: {why}", why=it.value))


TimerService(60, watch_disk).setServiceParent(application)


# Listening, with ipage's limits, health and orderly stop.


@frozen
class Settings:
    endpoint: ServerEndpoint


class CallButton(LineOnlyReceiver):
    delimiter = b"\n"

    def lineReceived(self, line):
        room = line.decode(errors="replace").strip()
        paging = self.factory.context.page(
            ["Night"], f"Call from {room}", priority=Priority.HIGH
        )
        paging.addCallbacks(lambda _: b"OK", self.failed).addCallback(self.sendLine)

    def failed(self, failure):
        return b"NO" if failure.trap(Refused, TryAgain) is Refused else b"AGAIN"


class CallButtons(Service):
    def __init__(self, settings, context):
        self.settings, self.context = settings, context

    def privilegedStartService(self):
        factory = Factory.forProtocol(CallButton)
        factory.context = self.context
        self.context.listen(self.settings.endpoint, factory)


ipage.add_listener(
    ListenerType(name="buttons", settings=Settings, listener=CallButtons),
    Settings(os.environ.get("BUTTONS", "tcp:4003:interface=127.0.0.1")),
    account="ops",
)
