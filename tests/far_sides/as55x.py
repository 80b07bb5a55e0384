from twisted.internet import reactor

from ipage.carriers.as55x.carrier import as55x
from ipage.testing import As55xAnswer, As55xGateway, FarSide, Fault


def far_side(world, **keys):
    gateway = As55xGateway(reactor)

    def answering(answer):
        return lambda: gateway.answers.update(SendMessage=[answer])

    return FarSide(
        carrier_type=as55x,
        keys={"endpoint": world.listen(gateway), "timeout": 0.5, **keys},
        address="+447700900123",
        texts=lambda: gateway.texts,
        reply=lambda text: gateway.reply("+447700900123", text),
        faults={
            Fault.REFUSE: answering(As55xAnswer("SyntaxError", "ToMissingOrInvalid")),
            Fault.SILENCE: answering(As55xAnswer()),
            Fault.GARBLE: answering(As55xAnswer(b"~\x86{x\xff\r")),
            Fault.DROP: answering(As55xAnswer(takes=True, hangs_up=True)),
        },
    )


FAR_SIDES = {"as55x": far_side}
