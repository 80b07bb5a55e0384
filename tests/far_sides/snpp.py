from twisted.internet import reactor

from ipage.carriers.snpp.carrier import snpp
from ipage.testing import FarSide, Fault, SnppServer


def far_side(world, **keys):
    server = SnppServer(reactor, logins={"ops": "hunter"})

    def answering(line):
        return lambda: server.answers.update(SEND=[line])

    return FarSide(
        carrier_type=snpp,
        keys={
            "endpoint": world.listen(server),
            "login": "ops",
            "password": "hunter",
            "send_timeout": 0.5,
            **keys,
        },
        address="5550100",
        texts=lambda: server.texts,
        deliver=lambda: server.pages[-1].deliver(),
        reply=lambda text: server.pages[-1].reply(text),
        faults={
            Fault.REFUSE: answering("550 No such pager"),
            Fault.SILENCE: answering(""),
            Fault.GARBLE: answering("~\x86{x hunter"),
            Fault.DROP: lambda: server.drop_after.add("SEND"),
        },
    )


FAR_SIDES = {"snpp": far_side}
