from attrs import evolve
from twisted.internet import reactor

from ipage.carriers.wctp.carrier import wctp
from ipage.interfaces import Callback
from ipage.testing import FarSide, HttpAnswer, WctpGateway, WebhookReceiver
from tests.web import faults, url_of


def far_side(world, **keys):
    gateway = WctpGateway(reactor)
    login = {"sender": gateway.sender, "password": gateway.password}

    async def as_callback(act, *arguments):
        if keys.get("receive") == "poll" or keys.get("submit_as") == "client":
            await act(*arguments)
            return None
        posts = WebhookReceiver(reactor)
        gateway.callback_url = url_of(world, posts)
        posts.answers.append(HttpAnswer.status(503, headers={"Connection": "close"}))
        await act(*arguments)
        path = keys.get("callback_token", "")
        return Callback("POST", {}, posts.requests[-1].body, path=path)

    def forge(callback):
        body = callback.body
        for message in gateway.messages:
            body = body.replace(message.id.encode(), b"0123456789abcdef" * 2)
        return evolve(callback, body=body, path="")

    return FarSide(
        carrier_type=wctp,
        keys={"url": url_of(world, gateway), **login, "timeout": 1, **keys},
        address="5550100",
        texts=lambda: gateway.texts,
        deliver=lambda: as_callback(gateway.deliver),
        reply=lambda text: as_callback(gateway.reply, text),
        forge=forge,
        faults=faults(gateway, lambda: gateway.codes.append(403)),
    )


FAR_SIDES = {"wctp": far_side}
