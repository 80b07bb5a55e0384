"""A listener's context on a switchboard that no server has made."""

from ipage.listeners.context import ListenerContext
from ipage.listeners.pager import Inlet
from ipage.listeners.under_way import UnderWay


def context_on(switchboard, account, carrier=None, name="test"):
    under_way = UnderWay()
    under_way.open()
    inlet = Inlet(name=name, title=name, account=account, carrier=carrier)
    return ListenerContext(switchboard, inlet, under_way, None, {})
