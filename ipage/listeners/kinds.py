"""The listener types that come with ipage."""

from pkgutil import resolve_name
from typing import Any

from attrs import frozen
from zope.interface import implementer

from ipage.interfaces import IListenerType
from ipage.listeners.listener import Listener
from ipage.registry import Registry


@implementer(IListenerType)
@frozen
class CoreListenerType:
    """For a protocol that does more than page, and so is lent all of core."""

    name: str
    _path: str

    @property
    def listener_class(self) -> type[Listener[Any]]:
        found: type[Listener[Any]] = resolve_name(self._path)
        return found

    @property
    def settings(self) -> type:
        return self.listener_class.settings_class

    def build(self, settings: Any, context: Any) -> Listener[Any]:
        """@param context: The server's own `ListenerContext`."""
        return self.listener_class(context.switchboard, settings)


_CORE = {
    "ipp": "ipage.listeners.ipp.connection:IppListener",
    "snpp": "ipage.listeners.snpp.connection:SnppListener",
    "http": "ipage.listeners.http.listener:HttpListener",
}
_PUBLIC = {
    "smtp": "ipage.listeners.smtp.connection:smtp",
    "snmp": "ipage.listeners.snmp.listener:snmp",
    "tap": "ipage.listeners.tap.listener:tap",
    "files": "ipage.listeners.files.listener:files",
}
BUILT_IN = frozenset([*_CORE, *_PUBLIC])


def listener_types() -> Registry[IListenerType]:
    """A new registry, to which plugins may be added."""
    types: Registry[IListenerType] = Registry(_PUBLIC)
    types.update({name: CoreListenerType(name, path) for name, path in _CORE.items()})
    return types
