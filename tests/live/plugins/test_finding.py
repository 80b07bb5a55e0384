"""The three ways in which a type is found, and what is said of those that are not."""

import json
import os
import pickle
import sys

import pytest
import twisted.plugins
from pytest_twisted import ensureDeferred
from twisted.application.service import IServiceMaker
from twisted.logger import formatEvent
from twisted.plugin import CachedDropin, getCache, getPlugins

from ipage.server.config import plugins_of
from tests.api import Api
from tests.world import ROOT, until

CARRIER = (ROOT / "etc" / "plugins" / "logfile.py").read_text()
LISTENER = """
from attrs import frozen
from twisted.application.service import Service
from ipage.interfaces import ListenerType

@frozen
class Settings:
    bell: int = 1

ring = lambda settings, context: Service()
doorbell = ListenerType(name="doorbell", settings=Settings, listener=ring)
"""
SIGNING = CARRIER.replace('"text": fragment.text', '"text": SIGN + fragment.text')
LOGFILE = {"type": "logfile", "path": "pages.log"}
PLUGINS = {"plugin_dir": "plugins"}
ENTRY = "lib/acme-1.dist-info/entry_points.txt"


@pytest.fixture
def put(world, monkeypatch):
    """Writes files. ``lib`` is on the path, and its modules are dropped afterwards."""

    def put(files):
        for name, text in files.items():
            path = world.folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)

    put({"lib/acme-1.dist-info/METADATA": "Name: acme\nVersion: 1\n", "plugins/.x": ""})
    monkeypatch.syspath_prepend(world.folder / "lib")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    world.configure(server=PLUGINS)
    yield put
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__") or ""
        if file.startswith(str(world.folder)):
            del sys.modules[name]


def found(world):
    """Where each type that is not built in came from, and the problems."""
    plugins = plugins_of(world.config)
    places = {
        name: [short(world, origin.place) for origin in plugins.origins(kind, name)]
        for kind in ("carrier", "listener")
        for name in plugins.types(kind)
        if plugins.origins(kind, name)[0].place
    }
    return places, [short(world, problem) for problem in plugins.problems]


def short(world, text):
    return text.replace(f"{world.folder}/", "")


@pytest.mark.parametrize(
    "name, source, group",
    [("logfile", CARRIER, "carriers"), ("doorbell", LISTENER, "listeners")],
    ids=["carrier", "listener"],
)
@pytest.mark.parametrize(
    "file, place",
    [
        ("plugins/acme.py", None),
        ("plugins/acme.v2.py", None),
        ("plugins/acme/__init__.py", "plugins/acme"),
        ("lib/acme.py", "acme (acme)"),
        ("lib/twisted/plugins/acme.py", None),
        ("lib/twisted/plugins/my-acme.py", None),
        ("lib/twisted/plugins/twisted_web.py", None),
        ("lib/twisted/plugins/ipage_plugin.py", None),
        ("lib/twisted/plugins/acme/__init__.py", "lib/twisted/plugins/acme"),
    ],
)
def test_each_kind_is_found_in_each_way(world, put, name, source, group, file, place):
    put({file: source})
    if file == "lib/acme.py":
        put({ENTRY: f"[ipage.{group}]\nacme = acme\n"})
    assert found(world) == ({name: [place or file]}, [])


@pytest.mark.parametrize(
    "plugin, helper, importing",
    [
        ("p.py", "_helpers.py", "from _helpers import SIGN"),
        ("p.py", "_helpers.py", "import _helpers as h; SIGN = h.SIGN"),
        ("p.py", "_helpers.py", "from ._helpers import SIGN"),
        ("p.py", "_helpers.py", "from . import _helpers; SIGN = _helpers.SIGN"),
        ("p.py", "common.py", "from common import SIGN"),
        ("p.py", "_lib/signs.py", "import _lib.signs; SIGN = _lib.signs.SIGN"),
        ("p/__init__.py", "p/signs.py", "from .signs import SIGN"),
        ("p/__init__.py", "p/signs.py", "from p.signs import SIGN"),
        ("p/__init__.py", "_helpers.py", "from .._helpers import SIGN"),
    ],
)
def test_a_drop_in_is_run_afresh_with_what_it_imports(
    world, put, plugin, helper, importing
):
    def loaded():
        plugins = plugins_of(world.config)
        assert (plugins.problems, plugins.outdated, plugins.warnings) == ([], [], [])
        return plugins.carriers["logfile"], plugins.listeners["doorbell"]

    source = CARRIER.replace("=LogFile", "=LogFile, max_length=SIGN")
    put({f"plugins/{plugin}": f"{importing}\n{source}", "plugins/bell.py": LISTENER})
    put({f"plugins/{helper}": "SIGN = 100"})
    carrier, listener = loaded()
    assert carrier.max_length == 100 and loaded() == (carrier, listener)
    put({f"plugins/{helper}": "SIGN = 200"})
    carrier, unchanged = loaded()
    assert (carrier.max_length, unchanged) == (200, listener)
    assert not {"_helpers", "common", "p", "_lib"} & set(sys.modules)
    assert not list(world.folder.rglob("__pycache__"))


def test_a_drop_in_hides_no_installed_module(world, put):
    put({"plugins/attrs.py": LISTENER, "plugins/json.py": CARRIER})
    assert found(world) == (
        {"logfile": ["plugins/json.py"], "doorbell": ["plugins/attrs.py"]},
        [],
    )


def test_one_type_found_in_several_ways_is_one(world, put):
    put(
        {
            "lib/acme.py": CARRIER,
            ENTRY: "[ipage.carriers]\nacme = acme:logfile\n",
            "plugins/a.py": "from acme import logfile",
            "lib/twisted/plugins/acme.py": "from acme import *",
        }
    )
    (world.folder / "plugins/link.py").symlink_to(world.folder / "lib/acme.py")
    plugins = plugins_of(world.config)
    plugins.add_deferred()
    assert (len(plugins.origins("carrier", "logfile")), plugins.problems) == (4, [])


@pytest.mark.parametrize("source", [CARRIER, LISTENER], ids=["carrier", "listener"])
@pytest.mark.parametrize("second", ["plugins/b.py", "lib/twisted/plugins/b.py"])
def test_two_types_with_one_name_are_refused_with_both_places(
    world, put, source, second
):
    put({"plugins/a.py": source, second: source})
    places, [problem] = found(world)
    assert list(places.values()) == [["plugins/a.py"]]
    assert problem.startswith(f"plugin {second}: ")
    assert problem.endswith("already, from plugins/a.py")


@pytest.mark.parametrize(
    "files, problem",
    [
        ({"plugins/p.py": LISTENER.replace('"doorbell"', '"http"')}, "ipage itself"),
        ({"plugins/p.py": LISTENER.replace('"doorbell"', "None")}, "must be text"),
        ({"plugins/p.py": LISTENER.replace("@frozen", "")}, "NotAnAttrsClass"),
        (
            {"plugins/p.py": f"{LISTENER}\nfirst = doorbell\n{LISTENER}"},
            'two listener types called "doorbell"',
        ),
        (
            {"plugins/p.py": "import _h", "plugins/_h.py": "\n1 / 0"},
            "plugins/p.py: _h.py, line 2: ZeroDivisionError",
        ),
        ({"plugins/p/__init__.py": "", "plugins/p/a.py": CARRIER}, "no instance"),
        ({ENTRY: "[ipage.listeners]\nacme = gone:x\n"}, "acme (gone:x): ModuleNot"),
        ({ENTRY: "[ipage.listeners]\nacme = json:loads\n"}, "no instance"),
        ({"lib/twisted/plugins/p.py": "import ipage\n1 / 0"}, "line 2: ZeroDivision"),
        (
            {"lib/twisted/plugins/p.py": LISTENER.replace("doorbell = ", "")},
            "no instance",
        ),
    ],
    ids=range(10),
)
def test_a_plugin_that_cannot_be_used_is_named(world, put, files, problem):
    put(files)
    places, [reported] = found(world)
    assert (places, problem in reported) == ({}, True), reported


def test_what_only_looks_like_a_plugin_gets_a_warning(world, put):
    put({"plugins/old/p.py": CARRIER, "plugins/p.zip": "", "plugins/README": ""})
    put({"lib/twisted/plugins/theirs.py": "import no_such_module"})
    result = world.cli("check")
    assert result.exit_code == 0
    for warning in ("old is not run", "p.zip is not run", "theirs.py cannot be import"):
        assert warning in result.output
    assert "README" not in result.output
    world.configure(LOGFILE, server=PLUGINS)
    assert "plugin lib/twisted/plugins/theirs" in short(
        world, world.cli("check").output
    )


@pytest.mark.parametrize("source", [CARRIER, "from acme import logfile"], ids=range(2))
def test_a_stale_cache_hides_nothing(world, put, monkeypatch, source):
    put({"lib/acme.py": CARRIER, "lib/twisted/plugins/acme.py": source})
    folder = world.folder / "lib/twisted/plugins"
    stale = {"acme": CachedDropin("twisted.plugins.acme", "")}
    (folder / "dropin.cache").write_bytes(pickle.dumps(stale))
    os.utime(folder / "acme.py", (0, 0))
    monkeypatch.setattr(twisted.plugins, "__path__", [str(folder)])
    world.configure(LOGFILE)
    assert "is sound" in world.ok("check")


def test_twisted_can_cache_a_plugin_that_we_imported_first(world, put, monkeypatch):
    put({"lib/twisted/plugins/first.py": LISTENER})
    folder = world.folder / "lib/twisted/plugins"
    monkeypatch.setattr(twisted.plugins, "__path__", [str(folder)])
    assert found(world) == ({"doorbell": ["lib/twisted/plugins/first.py"]}, [])
    assert list(getCache(twisted.plugins)) == ["first"]


def test_getplugins_finds_a_type_that_a_file_only_imports(world, put, monkeypatch):
    put({"lib/acme.py": CARRIER, "lib/twisted/plugins/p.py": "from acme import *"})
    folder = world.folder / "lib/twisted/plugins"
    put({"lib/twisted/plugins/theirs.py": ""})
    monkeypatch.setattr(twisted.plugins, "__path__", [str(folder)])
    for file in folder.iterdir():
        os.utime(file, (0, 0))
    list(getPlugins(IServiceMaker))  # As twistd does, which writes the cache.
    del sys.modules["twisted.plugins.p"], sys.modules["twisted.plugins.theirs"]
    assert found(world) == ({"logfile": ["lib/twisted/plugins/p.py"]}, [])
    assert "twisted.plugins.theirs" not in sys.modules

    (folder / "dropin.cache").unlink()
    del sys.modules["twisted.plugins.p"]
    assert found(world) == ({}, [])
    assert plugins_of(world.config).has("carrier", "logfile")
    assert not (folder / "dropin.cache").exists()


@pytest.mark.slow
@ensureDeferred
async def test_finding_imports_none_of_twisteds_plugins_or_our_types(world, put):
    put({"lib/twisted/plugins/acme.py": LISTENER, "lib/twisted/plugins/theirs.py": ""})
    script = f"""
import pathlib, sys
sys.path.append({str(world.folder / "lib")!r})
from ipage.plugins import catalogue
assert "doorbell" in catalogue(None, {{}}).listeners
unwanted = "twisted.plugins.", "ipage.carriers."
print(*(name for name in sys.modules if name.startswith(unwanted)))
"""
    ended = await world.run(sys.executable, "-c", script)
    imported = {name for name in ended.out.split() if "ipage_plugin" not in name}
    assert imported == {"twisted.plugins.acme"}, ended


def test_the_list_has_each_type_with_its_origin_and_keys(world, put):
    put({"plugins/p.py": CARRIER, "lib/twisted/plugins/bell.py": LISTENER})
    world.configure({"type": "logfile", "pth": "a mistake"}, server=PLUGINS)
    types = {(it["kind"], it["name"]): it for it in world.json("plugin", "list")}
    plain = {"default": None, "choices": [], "keys": []}
    assert types["carrier", "logfile"] == {
        "kind": "carrier",
        "name": "logfile",
        "source": "plugin-dir",
        "places": [str(world.folder / "plugins/p.py")],
        "keys": [{"name": "path", "type": "path", "required": True, **plain}],
    }
    assert types["listener", "doorbell"]["source"] == "twisted-plugins"
    assert types["listener", "snpp"]["source"] == "built-in"
    gsm = {key["name"]: key for key in types["carrier", "gsm"]["keys"]}
    assert (gsm["mode"]["default"], gsm["mode"]["choices"]) == ("pdu", ["pdu", "text"])
    assert (gsm["pin"]["type"], gsm["pin"]["default"]) == ("secret", None)
    assert (gsm["device"]["type"], gsm["init"]["type"]) == ("device", "list of text")
    assert any(key["keys"] for key in types["listener", "snmp"]["keys"])

    put({"plugins/q.py": "1 / 0"})
    result = world.cli("plugin", "list")
    rows = [short(world, line).split() for line in result.output.splitlines()]
    assert ["carrier", "logfile", "plugin-dir", "plugins/p.py", "path*"] in rows
    assert (result.exit_code, "q.py: line 1" in result.output) == (1, True)
    world.config.unlink()
    assert "no plugin_dir is known" in world.ok("plugin", "list")


@ensureDeferred
async def test_healthz_names_a_broken_plugin_until_it_is_mended(world, put, log):
    async def health():
        reply = await Api(world).raw("GET", "/healthz")
        document = json.loads(reply.body)
        return document["status"], document.get("plugins")

    put({"plugins/bell.py": "raise OSError('hunter2')"})
    world.start({"type": "discard"}, server=PLUGINS, http={})
    assert await health() == ("degraded", {"bell.py": "broken"})
    assert any("bell.py: line 1: OSError" in formatEvent(event) for event in log)
    put({"plugins/bell.py": LISTENER})
    await world.server.reload()
    assert await health() == ("ok", None)


@pytest.mark.parametrize(
    "plugin, helper, text",
    [
        ("plugins/p.py", "plugins/signs.py", "newer Bed 4"),
        ("plugins/p.py", "lib/signs.py", "old Bed 4"),
        ("lib/acme.py", "lib/signs.py", "old Bed 4"),
        ("lib/twisted/plugins/p.py", "lib/signs.py", "old Bed 4"),
    ],
)
@ensureDeferred
async def test_a_reload_runs_new_code_or_asks_for_a_restart(
    world, put, log, plugin, helper, text
):
    async def reloaded():
        log.clear()
        await world.server.reload()
        return [line for line in map(formatEvent, log) if line.startswith("Reload")]

    put({plugin: f"from signs import SIGN\n{SIGNING}", helper: "SIGN = 'old '"})
    if plugin == "lib/acme.py":
        put({ENTRY: "[ipage.carriers]\nacme = acme:logfile\n"})
    world.start(LOGFILE, server=PLUGINS, http={})
    assert await reloaded() == ["Reloaded the configuration"]
    put({helper: "SIGN = 'newer '"})
    for _ in range(2):
        [line] = await reloaded()
        assert ("needs a restart" in line) == text.startswith("old"), line
    await Api(world).send("site:5", "Bed 4")
    await until(lambda: world.history("state") == ["sent"])
    assert json.loads((world.folder / "pages.log").read_text())["text"] == text


@ensureDeferred
async def test_a_key_that_only_the_upgrade_knows_is_refused_with_that_word(
    world, put, log
):
    put({"lib/acme.py": CARRIER, ENTRY: "[ipage.carriers]\nacme = acme\n"})
    world.start(LOGFILE)
    put({"lib/acme.py": CARRIER.replace("required.", "required.\n    mode: int = 0")})
    world.configure({**LOGFILE, "mode": 1})
    await world.server.reload()
    lines = [line for line in map(formatEvent, log) if line.startswith("Reload ref")]
    assert "not a known key" in lines[0] and "needs a restart" in lines[1]
