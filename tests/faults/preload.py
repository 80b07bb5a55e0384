"""Imported by the process that each `Fork` is a copy of, and by no other."""

import gc
import pkgutil
import sys
from contextlib import suppress
from importlib import import_module

from twisted.application.service import IServiceMaker
from twisted.plugin import getPlugins

import ipage

# A server needs neither, and their simulators import the reactor.
_LEFT_OUT = {"ipage.cli", "ipage.testing"}


def _import_all(package):
    for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        if found.name not in _LEFT_OUT:
            # Some need an optional library.
            with suppress(ImportError):
                module = import_module(found.name)
                if found.ispkg:
                    _import_all(module)


list(getPlugins(IServiceMaker))
import_module("twisted.internet.default")
import_module("tests.faults.programs")
for command in ("history", "queue", "escalation"):
    import_module(f"ipage.cli.{command}")
_import_all(ipage)

assert "twisted.internet.reactor" not in sys.modules, "forks would share its files"
gc.collect()
gc.freeze()
