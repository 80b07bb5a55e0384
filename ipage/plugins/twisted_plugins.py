"""
Finding plugins in the ``twisted/plugins`` folders on `sys.path`.

`getPlugins` passes over a file in silence if its name has a hyphen or is another's, or
if a cache that is out of date says that it has nothing. So a file that mentions ipage
is imported whatever the cache says. The cache spares us only other programs' files.
"""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib import util
from itertools import count
from pathlib import Path
from types import ModuleType

import twisted.plugins
from attrs import Factory, define
from twisted.plugin import IPlugin, getPlugins

from ipage.interfaces import ICarrierType, IListenerType
from ipage.plugins.plugin import Origin, Plugin, Source, code_of, modules_in

# What Twisted itself ships. One that is missing here only costs a look at the cache.
_TWISTEDS_OWN = {
    *(f"cred_{name}.py" for name in ("anonymous", "file", "memory", "sshkeys", "unix")),
    *(f"twisted_{name}.py" for name in ("conch", "core", "ftp", "inet", "mail")),
    *(f"twisted_{name}.py" for name in ("names", "portforward", "reactors", "runner")),
    *(f"twisted_{name}.py" for name in ("socks", "trial", "web", "words")),
}


@define
class Found:
    """
    @ivar ours: Those that mention ipage.
    @ivar others: They can hold a type only by importing it from elsewhere.
    @ivar unreadable: For each folder that is, its path and why.
    """

    ours: list[Plugin] = Factory(list)
    others: list[Plugin] = Factory(list)
    unreadable: list[str] = Factory(list)


def find() -> Found:
    found, own_folder = Found(), Path(twisted.plugins.__file__).parent.resolve()
    for folder in _folders():
        try:
            paths = modules_in(folder)
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            found.unreadable.append(f"{folder} cannot be read: {error.strerror}.")
            continue
        for path in paths:
            if path.name == "__init__.py":
                continue
            if folder == own_folder and path.name in _TWISTEDS_OWN:
                continue
            is_ours = _mentions_ipage(path) and not path.name.startswith("_")
            needs_a_type = partial(_has_no_plugin, path) if is_ours else bool
            origin = Origin(Source.TWISTED, str(path))
            plugin = Plugin(origin, path.name, partial(_load, path), path, needs_a_type)
            (found.ours if is_ours else found.others).append(plugin)
    return found


def with_cached_types(others: list[Plugin]) -> list[Plugin]:
    """Those that `getPlugins` imports, as it does any that it knows to hold a type."""
    # Without a current cache it would import every plugin, Twisted's own too.
    if others and all(map(_has_current_cache, twisted.plugins.__path__)):
        for interface in (ICarrierType, IListenerType):
            list(getPlugins(interface))
    return [plugin for plugin in others if plugin.path and _imported(plugin.path)]


def _has_current_cache(folder: str) -> bool:
    try:
        times = [code_of(path).stat().st_mtime for path in modules_in(Path(folder))]
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    with suppress(OSError):
        return not times or max(times) < Path(folder, "dropin.cache").stat().st_mtime
    return False


def _folders() -> list[Path]:
    """`sys.path` may have grown since Twisted looked at it."""
    folders = [
        *map(Path, twisted.plugins.__path__),
        *(Path(entry, "twisted", "plugins") for entry in sys.path),
    ]
    return list(dict.fromkeys(folder.resolve() for folder in folders))


def _mentions_ipage(path: Path) -> bool:
    with suppress(OSError):
        return "ipage" in path.name or b"ipage" in code_of(path).read_bytes()
    return False


def _has_no_plugin(path: Path) -> bool:
    """Ours that gives twistd a command, say, is complete without a type."""
    return not any(map(IPlugin.providedBy, vars(_import(path)).values()))


def _names(path: Path) -> Iterator[str]:
    """Its name, and then stand-ins for when another folder's file has that."""
    name = f"twisted.plugins.{path.name.removesuffix('.py').replace('.', '%2E')}"
    yield name
    yield from (f"{name}%{number}" for number in count(2))


def _is_from(module: ModuleType, path: Path) -> bool:
    file = getattr(module, "__file__", None)
    return file is not None and Path(file).resolve() == code_of(path).resolve()


def _imported(path: Path) -> bool:
    module = sys.modules.get(next(_names(path)))
    return module is not None and _is_from(module, path)


def _load(path: Path) -> tuple[ModuleType, object]:
    module = _import(path)
    return module, module


def _import(path: Path) -> ModuleType:
    for name in _names(path):
        if name in sys.modules:
            if _is_from(sys.modules[name], path):
                return sys.modules[name]
        elif not _is_anothers(name, path):
            break
    spec = util.spec_from_file_location(name, code_of(path))
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    setattr(twisted.plugins, name.rpartition(".")[2], module)  # As `import` does.
    return module


def _is_anothers(name: str, path: Path) -> bool:
    spec = util.find_spec(name)
    origin = spec and spec.origin
    return bool(origin) and Path(str(origin)).resolve() != code_of(path).resolve()
