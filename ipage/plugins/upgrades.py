"""
Noticing that installed code has changed since a plugin imported it.

Other code may hold parts of an installed module, so it is not safe to run again.
"""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from attrs import Factory, define

from ipage.plugins.drop_ins import PACKAGE_PREFIX

_Stamp = tuple[int, int, int] | None


@define
class _Imported:
    modules: dict[str, ModuleType] = Factory(dict)
    stamps: dict[str, _Stamp] = Factory(dict)


_by_plugin: dict[str, _Imported] = {}


def has_changed(plugin: str, own: Iterable[str], libraries: Iterable[str]) -> bool:
    """
    Note a plugin's modules, and compare those noted before with their files.

    @param own: The modules that define it. The whole of their packages is watched,
        since some of it may not have been imported yet.
    @param libraries: Other modules that were imported for it.
    """
    seen = _by_plugin.setdefault(plugin, _Imported())
    if not any(sys.modules.get(name) is it for name, it in seen.modules.items()):
        # None of that code is here any more: it failed, and is imported afresh.
        seen = _by_plugin[plugin] = _Imported()
    changed = any(_stamp(file) != stamp for file, stamp in seen.stamps.items())
    packages = {_package_of(name) for name in own}
    for name in filter(_is_installed, {*packages, *libraries} - seen.modules.keys()):
        if (module := sys.modules.get(name)) is not None:
            seen.modules[name] = module
            for file in _files(module, whole=name in packages):
                seen.stamps.setdefault(file, _stamp(file))
    return changed


def _package_of(name: str) -> str:
    depth = 3 if name.startswith("twisted.plugins.") else 1
    return ".".join(name.split(".")[:depth])


def _is_installed(name: str) -> bool:
    """Apart from the server itself, and from what is run afresh when it changes."""
    top = name.partition(".")[0]
    return name.startswith("twisted.plugins.") or not (
        top in ("ipage", "twisted", "__main__")
        or top in sys.stdlib_module_names
        or top.startswith(PACKAGE_PREFIX)
    )


def _files(module: ModuleType, *, whole: bool) -> Iterator[str]:
    # Not getattr, which would set off a module that imports when it is asked.
    attributes = getattr(module, "__dict__", {})
    if isinstance(file := attributes.get("__file__"), str):
        yield file
    for folder in attributes.get("__path__", ()) if whole else ():
        yield from map(str, Path(folder).rglob("*.py"))


def _stamp(file: str) -> _Stamp:
    with suppress(OSError):
        status = os.stat(file)
        return status.st_size, status.st_mtime_ns, status.st_ino
    return None
