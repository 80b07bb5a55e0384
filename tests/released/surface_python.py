"""A module's exports: their signatures, members and values."""

import inspect
import re
from contextlib import suppress
from enum import Enum

import attrs
from zope.interface import implementedBy
from zope.interface.interface import InterfaceClass, Method

from tests.released.snapshot import REQUIRED

# Plugins only call these, so they may grow. Plugins implement all the others.
PROVIDED_BY_SERVER = {
    "ICarrierContext",
    "IDevice",
    "IListenerContext",
    "ILogin",
    "IMailroom",
    "IPager",
}


def of_module(module, names):
    exports = {name: getattr(module, name) for name in names if hasattr(module, name)}
    for name, value in exports.items():
        path = ("python", module.__name__, name)
        if isinstance(value, InterfaceClass):
            yield from _of_interface(path, value)
        elif inspect.isclass(value):
            yield from _of_class(path, value, exports.values())
        else:
            yield path, [_signature(value)] if inspect.isfunction(value) else []


def _signature(function, skip=0):
    """Without types or the values of defaults."""
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    bare = [
        parameter.replace(
            annotation=parameter.empty,
            default=parameter.empty if parameter.default is parameter.empty else ...,
        )
        for parameter in parameters
    ]
    return str(inspect.Signature(bare)).replace("=Ellipsis", "=...")


def _of_interface(path, interface):
    yield path, ["interface"]
    for name, member in interface.namesAndDescriptions(all=True):
        traits = []
        if isinstance(member, Method):
            traits = [re.sub(r"=[^,)]*", "=...", member.getSignatureString())]
        if path[-1] not in PROVIDED_BY_SERVER:
            # A plugin must take every parameter, even one that callers may leave out.
            traits = [*(trait.replace("=...", "") for trait in traits), REQUIRED]
        yield (*path, name), traits


def _of_class(path, cls, exports):
    # What a library's base classes bring differs between its versions.
    own = [base for base in cls.__mro__ if base.__module__.split(".")[0] == "ipage"]
    traits = [
        f"is a {base.__name__}"
        for base in cls.__mro__[1:-1]
        if base.__module__ == "builtins" or any(base is other for other in exports)
    ]
    traits += [
        f"provides {interface.__name__}"
        for interface in implementedBy(cls)
        if any(interface is other for other in exports)
    ]
    is_protocol = getattr(cls, "_is_protocol", False)
    if issubclass(cls, Enum):
        for name, member in cls.__members__.items():
            yield (*path, name), [f"value {member.value!r}"]
    elif not is_protocol and any("__init__" in vars(base) for base in own):
        traits.insert(0, _signature(cls.__init__, skip=1))
    yield path, traits
    for name in {name for base in own for name in _names_in(base) if name[0] != "_"}:
        member = inspect.getattr_static(cls, name, None)
        traits = []
        if isinstance(member, classmethod | staticmethod):
            traits = [_signature(getattr(cls, name)), "of the class"]
        elif inspect.isfunction(member):
            traits = [_signature(member, skip=1)]
        if is_protocol or name in getattr(cls, "__abstractmethods__", ()):
            traits.append(REQUIRED)
        yield (*path, name), traits


def _names_in(cls):
    yield from vars(cls)
    yield from inspect.get_annotations(cls)
    if attrs.has(cls):
        yield from attrs.fields_dict(cls)
    with suppress(OSError, TypeError):
        yield from re.findall(r"\bself\.(\w+)(?:: [^=\n]+)? = ", inspect.getsource(cls))
