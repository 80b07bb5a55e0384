from twisted.internet import reactor

from ipage.carriers.smpp.carrier import smpp
from ipage.testing import FarSide, Fault, SmppAnswer, SmppServer


def keys_for(world, smsc, **keys):
    login = {"system_id": smsc.system_id, "password": smsc.password}
    return {"endpoint": world.listen(smsc), **login, "sender": "Ward", **keys}


def far_side(world, **keys):
    smsc = SmppServer(
        reactor, receipt_id=lambda id: f"{int(id, 16):010}", repeat_time=0.05
    )

    def answering(answer):
        return lambda: smsc.answers.update(submit_sm=[answer])

    return FarSide(
        carrier_type=smpp,
        keys=keys_for(world, smsc, **{"timeout": 1, **keys}),
        address="+447700900123",
        texts=lambda: smsc.texts,
        deliver=lambda: smsc.report(smsc.sent[-1]),
        reply=lambda text: smsc.reply("+447700900123", text),
        faults={
            Fault.REFUSE: answering(SmppAnswer(0x0B)),
            Fault.SILENCE: answering(SmppAnswer()),
            Fault.GARBLE: answering(SmppAnswer(b"~\x86{x\xff\r")),
            Fault.DROP: answering(SmppAnswer(takes=True, hangs_up=True)),
        },
    )


FAR_SIDES = {"smpp": far_side}
