"""The configuration file: read and checked whole, before any of it is applied."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any

from attrs import Factory, evolve, field, frozen
from twisted.internet.endpoints import clientFromString, serverFromString

from ipage.core.directory.shifts import zone_named
from ipage.core.routing.routes import CarrierSettings
from ipage.hosting.broken import broken_type
from ipage.hosting.device import DeviceSettings
from ipage.interfaces import ICarrierType, IListenerType
from ipage.listeners.kinds import CoreListenerType, listener_types
from ipage.model.codes import AddressType, label
from ipage.model.hints import field_types
from ipage.model.outbox import UrlPrefix
from ipage.model.refusal import quote
from ipage.model.rule import Rule
from ipage.model.setting import (
    CarrierName,
    ClientEndpoint,
    DeviceName,
    Network,
    ServerEndpoint,
)
from ipage.plugins import catalogue
from ipage.plugins.loading import Catalogue, explain
from ipage.server import config_text
from ipage.server.config_places import Place, find_lines
from ipage.server.server_settings import ServerSettings
from ipage.server.settings import certificates_in
from ipage.server.subscriber_settings import SubscriberSettings
from ipage.table_reader import Reader, keys_of, suggest

_SECTIONS = ("server", "listener", "device", "carrier", "rule", "subscriber")
# What no two listeners can have, whatever their keys for it are called.
_HELD = {ServerEndpoint: "endpoint", DeviceName: "device"}
_UNREADABLE = {
    FileNotFoundError: ". Name the configuration file with --config FILE, or make a "
    'new site with "ipage init DIR --admin NAME".',
    IsADirectoryError: ". Give --config the file in that folder, such as ipage.toml.",
    PermissionError: ". Run this as the server's user, or with sudo. The server's user "
    "must be able to read the file.",
}


class ConfigError(Exception):
    """@ivar problems: Each as "FILE:LINE: table: key: cause"."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


_CERTIFICATES = Factory(lambda self: certificates_in(self.settings), takes_self=True)


@frozen(kw_only=True)
class ListenerKeys:
    """Those that the server reads for a listener."""

    account: str | None = None
    carrier: CarrierName | None = None


@frozen
class ListenerConfig:
    """
    @ivar account: Whom it pages as, for clients that do not log in.
    @ivar problem: Why its plugin cannot be used. It then has no kind and no settings.
    """

    type: str
    settings: Any
    place: Place = field(eq=False)
    kind: "IListenerType | None" = None
    account: str | None = None
    carrier: str | None = None
    problem: str = ""
    certificates: list[bytes] = field(default=_CERTIFICATES, repr=False)


@frozen
class CarrierConfig:
    type: ICarrierType
    common: CarrierSettings
    settings: object
    place: Place = field(eq=False)
    certificates: list[bytes] = field(default=_CERTIFICATES, repr=False)


@frozen
class Config:
    """@ivar plugins: Its problems do not stop the server: all else can work."""

    server: ServerSettings
    server_place: Place
    listeners: tuple[ListenerConfig, ...]
    devices: tuple[DeviceSettings, ...]
    carriers: tuple[CarrierConfig, ...]
    plugins: Catalogue = field(eq=False)
    rules: tuple[Rule, ...] = field(default=(), kw_only=True)
    rule_places: tuple[Place, ...] = field(default=(), kw_only=True)
    subscribers: tuple[SubscriberSettings, ...] = field(default=(), kw_only=True)


def load(path: Path, reactor: Any) -> Config:
    """@raise ConfigError: With every problem in the file."""
    return _Loader(path, *_parse(path), reactor).load()


def plugins_of(path: Path) -> Catalogue:
    """
    The types that a file could name, whatever is wrong with its keys.

    @raise ConfigError: It is there, and is not TOML.
    """
    with suppress(PermissionError):
        if not path.exists():
            plugins = _plugins(path, {})
            plugins.warnings.append(f"{path} is not there, so no plugin_dir is known.")
            return plugins
    return _plugins(path, _parse(path)[1])


def _plugins(path: Path, document: dict[str, Any]) -> Catalogue:
    # From the table, so that a mistake in another key does not hide the plugins.
    table = document.get("server")
    name = table.get("plugin_dir") if isinstance(table, dict) else None
    is_path = isinstance(name, str) and name.isprintable()
    return catalogue(path.parent / str(name) if is_path else None, listener_types())


def _parse(path: Path) -> tuple[str, dict[str, Any]]:
    try:
        return config_text.parse(path.read_bytes())
    except OSError as error:
        cure = _UNREADABLE.get(type(error), "")
        raise ConfigError([f"{path}: {error.strerror}{cure}"]) from None
    except ValueError as error:
        raise ConfigError([f"{path}: {error}"]) from None
    except RecursionError:
        raise ConfigError([f"{path}: it is nested too deeply"]) from None


_Table = dict[str, Any]


class _Loader:
    def __init__(self, path: Path, text: str, document: _Table, reactor: Any) -> None:
        self._path = path
        self._document = document
        self._lines = find_lines(text)
        self._problems: list[str] = []
        self._seen: dict[tuple[str, str, str], Place] = {}
        self._reader = Reader(
            path.absolute().parent,
            {
                tzinfo: zone_named,
                Network: Network.read,
                UrlPrefix: UrlPrefix.read,
                ClientEndpoint: partial(_endpoint, partial(clientFromString, reactor)),
                ServerEndpoint: partial(_endpoint, partial(_parse_server, reactor)),
                DeviceName: partial(self._reference, "device"),
                CarrierName: partial(self._reference, "carrier"),
            },
        )

    def load(self) -> Config:
        self._check_sections()
        place = self._place("server", 0, "[server]")
        table = self._document.get("server", {})
        [server] = self._read(
            table if isinstance(table, dict) else {}, place, ServerSettings
        )
        self._plugins = plugins = _plugins(self._path, self._document)
        listeners = [self._listener(*each) for each in self._tables("listener")]
        devices = [self._device(*each) for each in self._tables("device")]
        carriers = [self._carrier(*each) for each in self._tables("carrier")]
        rules = [self._rule(*each) for each in self._tables("rule")]
        subscribers = [self._subscriber(*each) for each in self._tables("subscriber")]
        self._check_fallbacks(carriers)
        if server is not None and server.database is None:
            self._check_nodes(server.node)
        if self._problems:
            raise ConfigError(
                self._problems + plugins.problems + plugins.outdated + plugins.warnings
            )
        return Config(
            server,
            place,
            tuple(listeners),
            tuple(devices),
            tuple(carriers),
            plugins,
            rules=tuple(rules),
            rule_places=tuple(place for _, place in self._tables("rule")),
            subscribers=tuple(subscribers),
        )

    def _check_sections(self) -> None:
        for key, value in self._document.items():
            place = self._place(key if (key, 0) in self._lines else "", 0, "")
            if key not in _SECTIONS:
                cause = f"is not a known table. {suggest(key, _SECTIONS)}"
                self._report(place, key, cause)
            elif key == "server" and not isinstance(value, dict):
                self._report(place, key, "must be written [server]")
            elif key != "server" and not _is_tables(value):
                self._report(place, key, f"must be written [[{key}]]")

    def _listener(self, table: _Table, place: Place) -> Any:
        name, plugins = table.get("type"), self._plugins
        known = not isinstance(name, str) or plugins.has("listener", name)
        if not known and plugins.problems:
            return self._broken(table, place, "is unknown, and a plugin is broken")
        kind = self._type(table, place, plugins.listeners)
        if kind is None:
            return None
        try:
            settings, keys = self._listener_settings(table, place, kind)
        except (Exception, SystemExit) as error:
            return self._broken(table, place, f"has broken settings: {explain(error)}")
        exclusive = getattr(kind, "exclusive", ())
        for key, hint in field_types(kind.settings).items():
            shared_as = _HELD.get(hint) or (key if key in exclusive else None)
            # Port 0 asks for any free port, so it can be asked for twice.
            if shared_as and not re.search(r"(^|[:=])0(:|$)", str(table.get(key))):
                self._unique("listener", table, place, key, shared_as=shared_as)
        return ListenerConfig(
            kind.name, settings, place, kind, keys.account, keys.carrier
        )

    def _listener_settings(
        self, table: _Table, place: Place, kind: IListenerType
    ) -> tuple[Any, ListenerKeys]:
        """Its settings may declare the server's keys, to see or to default them."""
        own, first = field_types(kind.settings), len(self._problems)
        if isinstance(kind, CoreListenerType):
            [settings], keys = (
                self._read(table, place, kind.settings, also=["type"]),
                None,
            )
        else:
            classes = kind.settings, ListenerKeys
            settings, keys = self._read(table, place, *classes, also=["type"])
            if "account" not in {*own, *table}:
                self._report(place, "account", "is missing")
            self._problems[first:] = dict.fromkeys(self._problems[first:])
        given = {
            key: getattr(keys, key, None) or getattr(settings, key, None)
            for key in field_types(ListenerKeys)
        }
        return settings, ListenerKeys(**given)

    def _broken(self, table: _Table, place: Place, why: str) -> ListenerConfig:
        name = table["type"]
        self._plugins.problems.append(place.problem("type", f"{quote(name)} {why}"))
        return ListenerConfig(name, None, place, problem=why)

    def _device(self, table: _Table, place: Place) -> Any:
        [settings] = self._read(table, place, DeviceSettings)
        self._unique("device", table, place, "name", "port")
        return settings

    def _rule(self, table: _Table, place: Place) -> Any:
        [rule] = self._read(table, place, Rule)
        self._unique("rule", table, place, "name")
        number = place.title.rpartition(" ")[2]
        return rule and evolve(rule, name=rule.name or number)

    def _subscriber(self, table: _Table, place: Place) -> Any:
        [settings] = self._read(table, place, SubscriberSettings)
        self._unique("subscriber", table, place, "name")
        return settings

    def _carrier(self, table: _Table, place: Place) -> Any:
        self._unique("carrier", table, place, "id", "name")
        name, plugins = table.get("type"), self._plugins
        if (
            isinstance(name, str)
            and not plugins.has("carrier", name)
            and plugins.problems
        ):
            # There is no telling which types a plugin that will not load has.
            return self._stand_in(table, place, "is unknown, and a plugin is broken")
        kind = self._type(table, place, plugins.carriers)
        if kind is None:
            self._reader.read(CarrierSettings, table, partial(self._report, place))
            return None
        # A type that was written before there were tests has no interval.
        given = {
            key: getattr(kind, key, None) for key in ("max_length", "test_interval")
        }
        defaults = {key: value for key, value in given.items() if value is not None}
        classes = CarrierSettings, kind.settings
        try:
            common, settings = self._read(
                defaults | table, place, *classes, also=["type"]
            )
        except Exception as error:
            return self._stand_in(
                table, place, f"has broken settings: {explain(error)}"
            )
        return CarrierConfig(kind, common, settings, place)

    def _check_nodes(self, own: str) -> None:
        for table, place in [*self._tables("device"), *self._tables("carrier")]:
            if table.get("node", own) != own:
                cause = f'is not this node, "{own}", and SQLite allows no other'
                self._report(place, "node", cause)

    def _check_fallbacks(self, carriers: list[Any]) -> None:
        places = [place for _, place in self._tables("carrier")]
        sound = {each.common.name: each for each in carriers if each and each.common}
        for each, place in zip(carriers, places, strict=True):
            if each and each.common and (cause := _bad_fallback(each, sound)):
                self._report(place, "fallback", cause)

    def _stand_in(self, table: _Table, place: Place, why: str) -> Any:
        cause = f"{quote(table['type'])} {why}"
        self._plugins.problems.append(place.problem("type", cause))
        common: Any = self._reader.read(
            CarrierSettings, table, partial(self._report, place)
        )
        return CarrierConfig(
            broken_type(table["type"], f"Its type {cause}."), common, None, place
        )

    def _type(self, table: _Table, place: Place, known: Mapping[str, Any]) -> Any:
        name = table.get("type")
        if isinstance(name, str) and name in known:
            return known[name]
        cause = "is missing" if name is None else f"{quote(str(name))} is not a type"
        self._report(place, "type", f"{cause}. {suggest(str(name or ''), known)}")
        return None

    def _read(
        self, table: _Table, place: Place, *classes: type, also: list[str] | None = None
    ) -> list[Any]:
        known = [key for cls in classes for key in keys_of(cls)] + (also or [])
        for key in table:
            if key not in known:
                self._report(place, key, f"is not a known key. {suggest(key, known)}")
        report = partial(self._report, place)
        return [self._reader.read(cls, table, report) for cls in classes]

    def _unique(
        self, section: str, table: _Table, place: Place, *keys: str, shared_as: str = ""
    ) -> None:
        for key in keys:
            if key in table:
                value = (section, shared_as or key, str(table[key]).casefold())
                first = self._seen.setdefault(value, place)
                if first is not place:
                    self._report(place, key, f"is already used by {first.title}")

    def _reference(self, section: str, name: str) -> str:
        names = [str(table.get("name", "")) for table, _ in self._tables(section)]
        for each in names:
            if each.casefold() == name.casefold():
                return each
        raise ValueError(f"there is no {section} {quote(name)}. {suggest(name, names)}")

    def _tables(self, section: str) -> Iterator[tuple[_Table, Place]]:
        tables = self._document.get(section)
        for index, table in enumerate(tables if _is_tables(tables) else []):  # type: ignore[arg-type]
            name = table.get("name")
            label = quote(name) if isinstance(name, str) else f"#{index + 1}"
            yield table, self._place(section, index, f"[[{section}]] {label}")

    def _place(self, section: str, index: int, title: str) -> Place:
        return Place(self._path, title, self._lines.get((section, index), {}))

    def _report(self, place: Place, key: str, cause: str) -> None:
        self._problems.append(place.problem(key, cause))


def _bad_fallback(carrier: CarrierConfig, by_name: dict[str, CarrierConfig]) -> str:
    fallback = by_name.get(carrier.common.fallback or "")
    if fallback is None:
        return ""
    path, following = [carrier.common.name], fallback
    while following.common.name not in path:
        path.append(following.common.name)
        following = by_name.get(following.common.fallback or "", following)
    if following is carrier:
        return f"makes a cycle: {' -> '.join([*path, path[0]])}"
    kinds = carrier.type.address_type, fallback.type.address_type
    if kinds[0] is not kinds[1] and AddressType.UNKNOWN not in kinds:
        return (
            f'"{fallback.common.name}" takes {label(kinds[1])} addresses, and this '
            f"carrier {label(kinds[0])} ones. Give contacts a further address instead"
        )
    return ""


def _is_tables(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)


def _parse_server(reactor: Any, description: str) -> object:
    # A systemd socket exists only for the process that systemd starts.
    return description.startswith("systemd:") or serverFromString(reactor, description)


def _endpoint(parse: Callable[[str], object], description: str) -> str:
    try:
        endpoint = parse(description)
    except Exception as error:
        raise ValueError(
            f'is not a Twisted endpoint such as "tcp:6022:interface=127.0.0.1" (to '
            f'listen) or "tcp:127.0.0.1:4001" (to connect): {error}'
        ) from None
    if not 0 <= getattr(endpoint, "_port", 0) <= 0xFFFF:
        raise ValueError("has a port that is not from 0 to 65535")
    return description
