"""A system that takes ipage's events."""

import base64
import json
import sys

import pytest
from twisted.internet import reactor

from ipage.testing import WebhookReceiver
from tests.web import url_of
from tests.world import missing, toml, until

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


def verifier(secret=SECRET):
    """Standard Webhooks' own library. Only PyPI has it."""
    if sys.prefix == sys.base_prefix:
        pytest.importorskip("standardwebhooks", reason="Debian does not have it")
    try:
        from standardwebhooks import Webhook
    except ImportError:
        missing("standardwebhooks, from PyPI")
    return Webhook(secret)


class Subscriber:
    """@ivar keys: Of its table in the configuration."""

    def __init__(self, world, name="scada", **keys):
        self.receiver = WebhookReceiver(reactor)
        url = url_of(world, self.receiver, "/ipage?key=urlsecret123")
        self.keys = {"name": name, "url": url, "secret": SECRET, **keys}

    @property
    def table(self):
        return toml("[[subscriber]]", self.keys)

    @property
    def events(self):
        return [json.loads(request.body) for request in self.receiver.taken]

    @property
    def ids(self):
        return [event["id"] for event in self.events]

    async def has(self, count):
        await until(lambda: len(self.receiver.taken) >= count)
        return self.events
