from twisted.internet import reactor

from ipage.carriers.gsm.carrier import gsm
from ipage.testing import FarSide, Fault, GsmModem


def far_side(world, **keys):
    modem = GsmModem(reactor, pin="4821")
    pty = world.pty(modem)

    def resulting(result):
        return lambda: modem.send_results.append(result)

    return FarSide(
        carrier_type=gsm,
        keys={
            "device": "modem",
            "pin": "4821",
            "command_timeout": 2,
            "send_timeout": 0.6,
            **keys,
        },
        devices=[{"name": "modem", "port": str(pty.path)}],
        address="+447700900123",
        texts=lambda: modem.texts,
        deliver=lambda: modem.report(modem.sent[-1]),
        reply=lambda text: modem.receive("+447700900123", text),
        faults={
            Fault.REFUSE: resulting("+CMS ERROR: 21"),
            Fault.SILENCE: resulting(""),
            Fault.GARBLE: resulting("+CM~S: \x86{x\xff"),
            Fault.DROP: resulting(pty.plug),
        },
    )


FAR_SIDES = {"gsm": far_side, "gsm-text": lambda world: far_side(world, mode="text")}
