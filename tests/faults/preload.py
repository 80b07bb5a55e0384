"""Imported by the process that each `Fork` is a copy of, and by no other."""

import gc
import pkgutil
import sys
from contextlib import suppress
from importlib import import_module

from twisted.application.service import IServiceMaker
from twisted.plugin import getPlugins

import ipage

list(getPlugins(IServiceMaker))
import_module("twisted.internet.default")
import_module("tests.faults.programs")
for module in pkgutil.walk_packages(ipage.__path__, "ipage."):
    if not module.name.startswith(("ipage.testing", "ipage.cli.__main__")):
        # Some need an optional library.
        with suppress(ImportError):
            import_module(module.name)

assert "twisted.internet.reactor" not in sys.modules, "forks would share its files"
gc.collect()
gc.freeze()
