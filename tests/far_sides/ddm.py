from twisted.internet import reactor

from ipage.carriers.ddm import ddm
from ipage.interfaces import Callback
from ipage.testing import DdmService, FarSide, HttpAnswer, WebhookReceiver
from tests.web import faults, url_of


def far_side(world):
    service = DdmService(reactor)
    login = {"sender": service.sender, "secret": service.secret}

    async def reply(text):
        pushes = WebhookReceiver(reactor)
        service.push_url = url_of(world, pushes)
        # Turned away, so that the service has not heard that it was taken.
        pushes.answers.append(HttpAnswer.status(503, headers={"Connection": "close"}))
        await service.reply(text)
        arguments = pushes.requests[-1].arguments
        return Callback("GET", {k: v.encode() for k, v in arguments.items()})

    return FarSide(
        carrier_type=ddm,
        keys={"url": url_of(world, service), **login, "timeout": 1},
        address="+447700900123",
        texts=lambda: service.texts,
        reply=reply,
        forge=lambda push: Callback("GET", {**push.arguments, "enc": b"0" * 32}),
        faults=faults(service, lambda: service.codes.append(-10)),
    )


FAR_SIDES = {"ddm": far_side}
