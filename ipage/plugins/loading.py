"""Loading plugins, and keeping the types that they hold."""

import sys
import traceback
from collections import defaultdict
from collections.abc import Iterator, MutableMapping
from pathlib import Path
from types import ModuleType
from typing import Any

from attrs import Factory, define, frozen
from zope.interface.verify import verifyObject

from ipage.core.routing.options import declared_by
from ipage.hosting.deadline import Blocked, call_within
from ipage.interfaces import AddressType, CarrierKind, ICarrierType, IListenerType
from ipage.model.hints import field_types
from ipage.plugins import upgrades
from ipage.plugins.plugin import Origin, Plugin, Source

# Enough for a big library on a slow machine.
LOAD_SECONDS = 30.0

_INTERFACES: dict[str, Any] = {"carrier": ICarrierType, "listener": IListenerType}


@frozen
class _Type:
    """
    @ivar kind: "carrier" or "listener".
    @ivar file: That of the module that it was found in.
    """

    kind: str
    value: Any
    file: Path | None

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.value.name


@define
class Catalogue:
    """
    @ivar problems: For each plugin that could not be used, its place and why.
    @ivar broken: The names of those plugins.
    @ivar warnings: About what was passed over, and may not be meant as a plugin.
    @ivar outdated: For each plugin whose old code still runs, a word about that.
    @ivar deferred: Other programs' Twisted plugins, which have not been imported.
    """

    carriers: MutableMapping[str, ICarrierType]
    listeners: MutableMapping[str, IListenerType]
    problems: list[str] = Factory(list)
    broken: list[str] = Factory(list)
    warnings: list[str] = Factory(list)
    outdated: list[str] = Factory(list)
    deferred: list[Plugin] = Factory(list)
    _origins: dict[tuple[str, str], list[Origin]] = Factory(lambda: defaultdict(list))
    _added: dict[tuple[str, str], _Type] = Factory(dict)

    def types(self, kind: str) -> MutableMapping[str, Any]:
        return self.carriers if kind == "carrier" else self.listeners

    def origins(self, kind: str, name: str) -> list[Origin]:
        """Each way in which a type was found."""
        return self._origins.get((kind, name)) or [Origin(Source.BUILT_IN)]

    def has(self, kind: str, name: str) -> bool:
        """Before it says no, it looks where a stale cache could have hidden a type."""
        if name not in self.types(kind):
            self.add_deferred(suspected=True)
        return name in self.types(kind)

    def add_deferred(self, *, suspected: bool = False) -> None:
        """@param suspected: A type is missing, so one that fails may have had it."""
        plugins, self.deferred = self.deferred, []
        self.add(plugins, ours=suspected)

    def add(self, plugins: list[Plugin], *, ours: bool = True) -> None:
        """Of a plugin with any fault, no type is kept."""
        typeless = []
        for plugin in plugins:
            try:
                loaded = self._load(plugin)
            except (Exception, SystemExit) as error:
                cause = explain(error, plugin.path)
                if ours:
                    self._report(plugin, cause)
                else:
                    self.warnings.append(f"{plugin.origin} cannot be imported: {cause}")
                continue
            try:
                if not self._keep(plugin, loaded):
                    typeless.append(plugin)
            except (Exception, SystemExit) as error:
                self._report(plugin, explain(error, plugin.path))
        for plugin in typeless:
            if plugin.needs_a_type():
                cause = "it has no instance of CarrierType or ListenerType of its own"
                self._report(plugin, cause)

    def _report(self, plugin: Plugin, cause: str) -> None:
        self.problems.append(f"plugin {plugin.origin}: {cause}")
        self.broken.append(plugin.name)

    def _load(self, plugin: Plugin) -> list[_Type]:
        before, own = set(sys.modules), []
        try:
            module, exported = call_within(LOAD_SECONDS, plugin.load)
            found = list(_types_in(module, exported))
            own = [module.__name__, *(name for it in found for name in _modules_of(it))]
            return found
        finally:
            key = str(plugin.path or plugin.name)
            if upgrades.has_changed(key, own, set(sys.modules) - before):
                self.outdated.append(
                    f"plugin {plugin.origin}: its installed code has changed, and "
                    "needs a restart"
                )

    def _keep(self, plugin: Plugin, found: list[_Type]) -> bool:
        """Return whether it has any type but a built-in one, which it may import."""
        new: dict[tuple[str, str], _Type] = {}
        for candidate in found:
            _check(candidate)
            kind, name = candidate.key
            twin = new.get(candidate.key)
            if twin is not None and twin.value != candidate.value:
                raise ValueError(f'it has two {kind} types called "{name}"')
            if name not in self.types(kind):
                new[candidate.key] = candidate
            elif not self._is_known(candidate):
                first = self.origins(kind, name)[0]
                raise ValueError(
                    f'there is a {kind} type "{name}" already, from {first}'
                )
        self._added.update(new)
        for (kind, name), candidate in new.items():
            self.types(kind)[name] = candidate.value
        keys = {candidate.key for candidate in found} & self._added.keys()
        for key in keys:
            self._origins[key].append(plugin.origin)
        return bool(keys)

    def _is_known(self, candidate: _Type) -> bool:
        """The same type, or the one that the same file made when it was run before."""
        kind, name = candidate.key
        if self.types(kind)[name] == candidate.value:
            return True
        added = self._added.get(candidate.key)
        return bool(added and added.file and added.file == candidate.file)


def explain(error: BaseException, plugin: Path | None = None) -> str:
    """With the last line that it passed in a plugin, or in a file beside it."""
    where, blocked = "", isinstance(error, Blocked)
    raised = (error.__cause__ or error) if blocked else error
    for frame in traceback.extract_tb(raised.__traceback__):
        file = Path(frame.filename)
        if file == plugin:
            where = f"line {frame.lineno}: "
        elif plugin and file.is_relative_to(plugin.parent):
            where = f"{file.relative_to(plugin.parent)}, line {frame.lineno}: "
    return f"{where}{error}" if blocked else f"{where}{type(error).__name__}: {error}"


def _types_in(module: ModuleType, exported: object) -> Iterator[_Type]:
    file = getattr(module, "__file__", None)
    is_module = isinstance(exported, ModuleType)
    for value in list(vars(exported).values()) if is_module else [exported]:
        for kind, interface in _INTERFACES.items():
            if interface.providedBy(value):
                yield _Type(kind, value, Path(file).resolve() if file else None)


def _modules_of(found: _Type) -> list[str]:
    """Where its code is, which need not be where it was found."""
    parts = [getattr(found.value, name, None) for name in ("settings", found.kind)]
    names = [getattr(part, "__module__", None) for part in [type(found.value), *parts]]
    return [name for name in names if isinstance(name, str)]


def _check(found: _Type) -> None:
    value = found.value
    verifyObject(_INTERFACES[found.kind], value)
    if not (isinstance(value.name, str) and value.name.strip()):
        raise ValueError(f"a type's name must be text, not {value.name!r}")
    field_types(value.settings)
    if found.kind == "carrier":
        declared_by(value)
        AddressType(value.address_type)
        CarrierKind(value.kind)
