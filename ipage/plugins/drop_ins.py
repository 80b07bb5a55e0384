"""
Running the files and packages in ``plugin_dir``.

The folder is a package under a name of our own, and is not on `sys.path`: a plugin
called ``json.py`` hides nothing. No bytecode is kept, so what runs is what is there.
"""

import builtins
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from importlib import machinery, util
from itertools import count
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from ipage.plugins.plugin import Origin, Plugin, Source, code_of, modules_in

PACKAGE_PREFIX = "ipage_plugin_dir_"

_numbers = count(1)


def plugins_in(folder: Path) -> list[Plugin]:
    """
    A plugin is run afresh if its source differs, or that of anything it has imported
    from the folder.

    @raise OSError: The folder cannot be read.
    """
    paths = [path for path in modules_in(folder) if not path.name.startswith("_")]
    package = _package_of(folder.absolute())
    package.forget_changed()
    return [
        Plugin(
            Origin(Source.PLUGIN_DIR, str(path)),
            path.name,
            partial(package.load, path.absolute()),
            path.absolute(),
            partial(package.is_unused, path.absolute()),
        )
        for path in paths
    ]


def passed_over(folder: Path) -> Iterator[str]:
    """What looks like a plugin, and is not run."""
    with suppress(OSError):
        for path in sorted(set(folder.iterdir()) - set(modules_in(folder))):
            if path.name.startswith((".", "_")):
                continue
            if path.is_dir() and any(path.glob("*.py")):
                yield f"{path} is not run, since it has no __init__.py."
            elif path.suffix.lower() in (".py", ".pyc", ".zip", ".whl", ".egg"):
                yield f"{path} is not run: only .py files and packages are."


@cache
def _package_of(folder: Path) -> "_Package":
    return _Package(folder, f"{PACKAGE_PREFIX}{next(_numbers)}")


class _Package:
    """Each file or package at the top of the folder is a member, and reloads whole."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder = folder
        self._name = name
        self._sources: dict[str, dict[Path, bytes]] = defaultdict(dict)
        self._importers: dict[str, set[str]] = defaultdict(set)
        self._builtins = {**vars(builtins), "__import__": self._import}
        spec = machinery.ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [str(folder)]
        self._module = sys.modules[name] = util.module_from_spec(spec)
        sys.meta_path.insert(0, self)

    def load(self, path: Path) -> tuple[ModuleType, object]:
        member = self._member_at(path)
        name, file = f"{self._name}.{member}", str(code_of(path))
        if name not in sys.modules:
            loader = _Loader(self, name, file)
            spec = util.spec_from_file_location(name, file, loader=loader)
            assert spec is not None
            if path.is_dir():
                spec.submodule_search_locations = [str(path)]
            module = sys.modules[name] = util.module_from_spec(spec)
            try:
                loader.exec_module(module)
            except BaseException:
                self._forget(member)
                raise
        return sys.modules[name], sys.modules[name]

    def is_unused(self, path: Path) -> bool:
        return not self._importers[self._member_at(path)]

    def forget_changed(self) -> None:
        for member, sources in list(self._sources.items()):
            if any(_read(path) != source for path, source in sources.items()):
                self._forget(member)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> machinery.ModuleSpec | None:
        """For `sys.meta_path`."""
        if not name.startswith(f"{self._name}."):
            return None
        loaders: list[Any] = [
            (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
            (partial(_Loader, self), [".py"]),
        ]
        finders = (machinery.FileFinder(folder, *loaders) for folder in path or ())
        return next(filter(None, (finder.find_spec(name) for finder in finders)), None)

    def prepare(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._builtins

    def read_source(self, name: str, path: Path) -> bytes:
        source = self._sources[name.split(".")[1]][path] = path.read_bytes()
        return source

    def _member_at(self, path: Path) -> str:
        """As it is imported, if it can be."""
        is_module = not path.is_dir() and not path.with_suffix("").is_dir()
        return (path.stem if is_module else path.name).replace(".", "%2E")

    def _forget(self, member: str) -> None:
        """With all that has imported it."""
        prefix = f"{self._name}.{member}."
        for name in [name for name in sys.modules if f"{name}.".startswith(prefix)]:
            del sys.modules[name]
        vars(self._module).pop(member, None)
        self._sources.pop(member, None)
        for importer in self._importers.pop(member, ()):
            self._forget(importer)

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        """A plugin's ``import``, which also finds what is beside it."""
        own_name = (globals or {}).get("__name__", "")
        importer = f"{own_name}.".split(".")[1]
        top = name.partition(".")[0]
        if level:
            target = util.resolve_name("." * level + name, globals["__package__"])
            for member in target.split(".")[1:2] or fromlist or ():
                self._importers[member] |= {importer} - {member}
        elif self._is_beside(top, importer):
            self._importers[top] |= {importer} - {top}
            module = __import__(f"{self._name}.{name}", globals, locals, fromlist)
            return module if fromlist else sys.modules[f"{self._name}.{top}"]
        return __import__(name, globals, locals, fromlist, level)

    def _is_beside(self, name: str, importer: str) -> bool:
        """An installed module comes first, unless the name is plainly the folder's."""
        path = self._folder / name
        if name in sys.stdlib_module_names or name == "ipage":
            return False
        if not (path.is_dir() or path.with_suffix(".py").exists()):
            return False
        if name == importer:
            # serial.py means the library, and the package acme means itself.
            return path.is_dir()
        if name.startswith("_"):
            return True
        installed = util.find_spec(name)
        return not installed or Path(installed.origin or "").is_relative_to(
            self._folder
        )


class _Loader(machinery.SourceFileLoader):
    def __init__(self, package: _Package, name: str, path: str) -> None:
        super().__init__(name, path)
        self._package = package

    def get_code(self, fullname: str) -> CodeType:
        source = self._package.read_source(fullname, Path(self.path))
        return compile(source, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        self._package.prepare(module)
        exec(self.get_code(self.name), vars(module))


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        return path.read_bytes()
    return None
