"""The provider that ``etc/plugins/acme.py`` speaks to."""

import hmac
import json

from attrs import evolve
from twisted.internet import reactor

from ipage.interfaces import Callback
from ipage.testing import FarSide, HttpAnswer, WebhookReceiver
from tests.web import faults, url_of
from tests.world import ROOT

EXAMPLE = (ROOT / "etc" / "plugins" / "acme.py").read_text()
PHONE = "+447700900123"


def signed(path, document, key=b"hush"):
    body = document if isinstance(document, bytes) else json.dumps(document).encode()
    headers = {"X-Signature": hmac.new(key, body, "sha256").hexdigest()}
    return Callback("POST", {}, body, headers=headers, path=path)


class Provider(WebhookReceiver):
    def __init__(self, world):
        super().__init__(reactor)
        self.keys = {
            "url": url_of(world, self),
            "token": "t0ken",
            "signing_key": "hush",
        }

    def _serve(self, request):
        if request.headers["authorization"] != "Bearer t0ken":
            return HttpAnswer.status(401, request.headers["authorization"].encode())
        self.taken.append(request)
        return HttpAnswer.status(201, b'{"id": "m%d"}' % len(self.taken))

    def report(self, status="delivered"):
        return signed("status", {"id": f"m{len(self.taken)}", "status": status})

    def reply(self, text):
        id = f"r{len(self.taken)}"
        return signed("reply", {"id": id, "from": PHONE, "text": text})


def far_side(world, source=EXAMPLE):
    names = {"__name__": __name__}
    exec(source, names)
    provider = Provider(world)
    return FarSide(
        carrier_type=names["acme"],
        keys={**provider.keys, "timeout": 1},
        address=PHONE,
        texts=lambda: provider.texts,
        faults=faults(
            provider, lambda: provider.answers.append(HttpAnswer.status(422))
        ),
        deliver=provider.report,
        reply=provider.reply,
        forge=lambda request: evolve(request, headers={"X-Signature": "0" * 64}),
    )
