"""The carrier and listener types that a configuration can name."""

from collections.abc import MutableMapping
from functools import partial
from importlib import import_module, invalidate_caches
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType

from ipage.interfaces import ICarrierType, IListenerType
from ipage.plugins import drop_ins, twisted_plugins
from ipage.plugins.loading import Catalogue, explain
from ipage.plugins.plugin import Origin, Plugin, Source
from ipage.registry import Registry

ENTRY_POINT_GROUPS = ("ipage.carriers", "ipage.listeners")

_BUILT_IN = {
    "tap-ip": "ipage.carriers.tap.carriers:tap_ip",
    "tap-direct": "ipage.carriers.tap.carriers:tap_direct",
    "tap-modem": "ipage.carriers.tap.carriers:tap_modem",
    "email": "ipage.carriers.mail.carriers:email",
    "email-pager": "ipage.carriers.mail.carriers:email_pager",
    "email-sms": "ipage.carriers.mail.carriers:email_sms",
    "gsm": "ipage.carriers.gsm.carrier:gsm",
    "as55x": "ipage.carriers.as55x.carrier:as55x",
    "smpp": "ipage.carriers.smpp.carrier:smpp",
    "snpp": "ipage.carriers.snpp.carrier:snpp",
    "ddm": "ipage.carriers.ddm:ddm",
    "orbcomm": "ipage.carriers.orbcomm.carrier:orbcomm",
    "wctp": "ipage.carriers.wctp.carrier:wctp",
    "voice": "ipage.carriers.voice.carrier:voice",
    "webhook": "ipage.carriers.webhook.carrier:webhook",
    "discard": "ipage.carriers.discard:discard",
}


def carrier_types() -> Registry[ICarrierType]:
    return Registry(_BUILT_IN)


def catalogue(
    folder: Path | None, listeners: MutableMapping[str, IListenerType]
) -> Catalogue:
    """
    The built-in types, and then those of entry points, ``plugin_dir`` and Twisted's
    folders. Of two with one name, the first is kept.

    @param listeners: The built-in ones.
    """
    # Or a package that was installed a moment ago might not be seen.
    invalidate_caches()
    found = Catalogue(carrier_types(), listeners)
    _add_entry_points(found)
    if folder is not None:
        _add_drop_ins(found, folder)
    twisted = twisted_plugins.find()
    found.warnings += twisted.unreadable
    found.add(twisted.ours)
    cached = twisted_plugins.with_cached_types(twisted.others)
    found.add(cached)
    found.deferred = [plugin for plugin in twisted.others if plugin not in cached]
    return found


def _add_entry_points(found: Catalogue) -> None:
    try:
        installed = entry_points()
    except Exception as error:
        # One package's damaged list hides those of all.
        found.problems.append(f"entry points cannot be read: {explain(error)}")
        found.broken.append("entry points")
        return
    for group in ENTRY_POINT_GROUPS:
        for entry in installed.select(group=group):
            origin = Origin(Source.ENTRY_POINT, f"{entry.name} ({entry.value})")
            found.add([Plugin(origin, entry.name, partial(_load_entry, entry))])


def _load_entry(entry: EntryPoint) -> tuple[ModuleType, object]:
    return import_module(entry.module), entry.load()


def _add_drop_ins(found: Catalogue, folder: Path) -> None:
    try:
        plugins = drop_ins.plugins_in(folder)
    except OSError as error:
        found.problems.append(f"plugin folder {folder}: {error.strerror}")
        found.broken.append("plugin_dir")
        return
    found.add(plugins)
    found.warnings += drop_ins.passed_over(folder)
