"""
Simulated peers that can misbehave on request. This package is public API.

Each simulator is a protocol factory: listen with it on TCP, or put it on a `Pty`.
They share no codec with the carriers, so a mistake in one shows against the other.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ipage.testing._as55x import As55xAnswer, As55xGateway, As55xMessage
from ipage.testing._bench import Bench, MemoryMailroom
from ipage.testing._contract import CONTRACT, FarSide, Fault
from ipage.testing._ddm import DdmMessage, DdmService
from ipage.testing._gsm import GsmModem
from ipage.testing._http import HttpAnswer, HttpRequest
from ipage.testing._listener_bench import ListenerBench
from ipage.testing._listener_contract import LISTENER_CONTRACT, NearSide
from ipage.testing._modem import HayesModem
from ipage.testing._orbcomm import OrbcommGateway, OrbcommMessage
from ipage.testing._pty import Pty
from ipage.testing._sms import SentSms
from ipage.testing._snpp import SnppPage, SnppServer
from ipage.testing._tap import ReceivedPage, TapAnswer, TapTerminal
from ipage.testing._two_way import TWO_WAY_CONTRACT
from ipage.testing._webhook import WebhookReceiver

if TYPE_CHECKING:
    from ipage.testing._sip import SipAnswer, SipCall, SipMessage, SipPbx
    from ipage.testing._sip_sound import install_speech_stand_in
    from ipage.testing._smpp import SmppAnswer, SmppMessage, SmppServer
    from ipage.testing._wctp import WctpGateway, WctpMessage

__all__ = [
    "CONTRACT",
    "LISTENER_CONTRACT",
    "TWO_WAY_CONTRACT",
    "As55xAnswer",
    "As55xGateway",
    "As55xMessage",
    "Bench",
    "DdmMessage",
    "DdmService",
    "FarSide",
    "Fault",
    "GsmModem",
    "HayesModem",
    "HttpAnswer",
    "HttpRequest",
    "ListenerBench",
    "MemoryMailroom",
    "NearSide",
    "OrbcommGateway",
    "OrbcommMessage",
    "Pty",
    "ReceivedPage",
    "SentSms",
    "SipAnswer",
    "SipCall",
    "SipMessage",
    "SipPbx",
    "SmppAnswer",
    "SmppMessage",
    "SmppServer",
    "SnppPage",
    "SnppServer",
    "TapAnswer",
    "TapTerminal",
    "WctpGateway",
    "WctpMessage",
    "WebhookReceiver",
    "install_speech_stand_in",
]

# Each of these is imported when it is first used.
_MODULES = {
    "ipage.testing._sip": ["SipAnswer", "SipCall", "SipMessage", "SipPbx"],
    "ipage.testing._sip_sound": ["install_speech_stand_in"],
    "ipage.testing._smpp": ["SmppAnswer", "SmppMessage", "SmppServer"],
    "ipage.testing._wctp": ["WctpGateway", "WctpMessage"],
}

# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
