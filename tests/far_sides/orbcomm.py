from twisted.internet import reactor

from ipage.carriers.orbcomm.carrier import orbcomm
from ipage.interfaces import Callback
from ipage.testing import FarSide, OrbcommGateway
from tests.web import faults, url_of


def far_side(world, **keys):
    gateway = OrbcommGateway(reactor)
    login = {"login": gateway.login, "password": gateway.password}

    def reply(text):
        gateway.reply(text)
        return Callback("POST", {"MSG": b"1"})

    return FarSide(
        carrier_type=orbcomm,
        keys={"url": url_of(world, gateway), **login, "timeout": 1, **keys},
        address="sc1",
        texts=lambda: gateway.texts,
        deliver=gateway.deliver,
        reply=reply,
        forge=lambda hint: hint,
        faults=faults(gateway, lambda: gateway.results.update(SendMessage=[40])),
    )


FAR_SIDES = {"orbcomm": far_side}
