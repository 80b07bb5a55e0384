"""The simulators of `ipage.testing`, set up for a person at a terminal."""

from ipage.cli.simulations.mail import Mail
from ipage.cli.simulations.pagers import Snpp, Tap, TapModem, Wctp
from ipage.cli.simulations.services import Ddm, Orbcomm, Webhook
from ipage.cli.simulations.simulation import Simulation
from ipage.cli.simulations.sms import As55x, Gsm, Smpp
from ipage.cli.simulations.voice import Voice

KINDS: dict[str, type[Simulation]] = {
    "tap": Tap,
    "tap-modem": TapModem,
    "gsm": Gsm,
    "as55x": As55x,
    "smpp": Smpp,
    "snpp": Snpp,
    "wctp": Wctp,
    "ddm": Ddm,
    "orbcomm": Orbcomm,
    "webhook": Webhook,
    "email": Mail,
    "voice": Voice,
}
