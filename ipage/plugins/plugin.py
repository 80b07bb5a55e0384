"""A plugin that has been found, and is yet to be run."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from types import ModuleType

from attrs import frozen


class Source(StrEnum):
    BUILT_IN = "built-in"
    ENTRY_POINT = "entry-point"
    PLUGIN_DIR = "plugin-dir"
    TWISTED = "twisted-plugins"


@frozen
class Origin:
    """@ivar place: A path, or an entry point."""

    source: Source
    place: str = ""

    def __str__(self) -> str:
        return self.place or "ipage itself"


@frozen
class Plugin:
    """
    @ivar name: For those who may not see its place.
    @ivar load: Returns its module, and what it offers: a type, or a module of types.
    @ivar path: Its file or its package's folder, if that is known before it is loaded.
    @ivar needs_a_type: Is asked once all are loaded. One that has no type may be
        another's helper, or another program's plugin.
    """

    origin: Origin
    name: str
    load: Callable[[], tuple[ModuleType, object]]
    path: Path | None = None
    needs_a_type: Callable[[], bool] = lambda: True


def code_of(path: Path) -> Path:
    """The file that is run to load a module or a package."""
    return path / "__init__.py" if path.is_dir() else path


def modules_in(folder: Path) -> list[Path]:
    """
    Each ``.py`` file and each package that is not hidden.

    @raise OSError: The folder cannot be read.
    """
    paths = (path for path in folder.iterdir() if not path.name.startswith("."))
    return sorted(filter(_is_module, paths))


def _is_module(path: Path) -> bool:
    try:
        return (
            (path / "__init__.py").exists() if path.is_dir() else path.suffix == ".py"
        )
    except OSError:
        # It may be one. Loading it will name the cause.
        return not path.name.startswith("__") and path.name != "lost+found"
