import os
import tempfile
from pathlib import Path
from unittest import mock

from twisted.internet.testing import MemoryReactorClock
from twisted.trial.unittest import SynchronousTestCase
from zope.interface.verify import verifyObject

from ipage.core.dispatch.carrier_service import Host
from ipage.interfaces import ICallingCarrier, ICarrier, ICarrierType, IDevice
from ipage.plugins import carrier_types
from ipage.server import config
from ipage.server.assembly import assemble

EXAMPLE = Path(__file__).parents[3] / "etc" / "ipage.toml"
SERVER = '[server]\nstate_dir = "state"\n'
CARRIER = (
    '[[carrier]]\nid = 1\nname = "é"\ntype = "tap-ip"\nendpoint = "tcp:127.0.0.1:1"\n'
)
LISTENER = '[[listener]]\ntype = "ipp"\nendpoint = "tcp:6022:interface=127.0.0.1"\n'


class ConfigTests(SynchronousTestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.path = Path(folder.name) / "c.toml"

    def load(self, text):
        self.path.write_bytes(text.encode() if isinstance(text, str) else text)
        return config.load(self.path, MemoryReactorClock())

    def test_the_machines_zone_has_a_name_that_a_message_can_show(self):
        with mock.patch.dict(os.environ, TZ=""):
            zone = self.load(SERVER).server.timezone
        has_file = Path("/etc/localtime").exists()
        self.assertEqual(str(zone), "/etc/localtime" if has_file else "UTC")

    def problems(self, text):
        error = self.assertRaises(config.ConfigError, self.load, text)
        return [each.replace(f"{self.path.parent}/", "") for each in error.problems]

    def test_the_example_is_sound_with_every_line_uncommented(self):
        lines = EXAMPLE.read_text().splitlines()
        self.load("\n".join(lines))
        text = "\n".join(
            each if each[:2] in ("#", "# ") else each.lstrip("#") for each in lines
        )
        assembly = assemble(MemoryReactorClock(), self.load(text), Host(None, None))
        routes, devices = assembly.routes, assembly.devices
        self.assertEqual({r.type.name for r in routes}, set(carrier_types()))
        for route in routes:
            verifyObject(ICarrierType, route.type)
            verifyObject(ICarrier, route.carrier)
            if ICallingCarrier.providedBy(route.carrier):
                verifyObject(ICallingCarrier, route.carrier)
        verifyObject(IDevice, devices["modem"])

    def test_files_from_windows_read_the_same(self):
        text = SERVER + CARRIER
        for encoding in ("utf-8-sig", "utf-16"):
            self.assertEqual(
                self.load(text.replace("\n", "\r\n").encode(encoding)).carriers,
                self.load(text).carriers,
            )

    def test_paths_start_from_the_files_folder(self):
        self.assertEqual(self.load(SERVER).server.state_dir, self.path.parent / "state")

    def test_every_problem_is_listed_with_its_line_and_key(self):
        text = (
            SERVER + CARRIER + 'max_lenght = 80\nrate = 0\nfragment = "no"\n' + CARRIER
        )
        where = '[[carrier]] "é"'
        self.assertEqual(
            self.problems(text),
            [
                f"c.toml:8: {where}: max_lenght: is not a known key. "
                'Did you mean "max_length"?',
                f"c.toml:10: {where}: fragment: must be true or false",
                f"c.toml:9: {where}: rate: must be > 0: 0.0",
                f"c.toml:12: {where}: id: is already used by {where}",
                f"c.toml:13: {where}: name: is already used by {where}",
            ],
        )

    def test_each_kind_of_mistake_names_its_key(self):
        modem = CARRIER.replace("tap-ip", "tap-modem").replace("endpoint", "#")
        for text, expected in {
            "": "state_dir: is missing",
            SERVER + 'timezone = "Mars/Olympus"': "timezone: ",
            SERVER + "[carrier]\nid = 1": "carrier: must be written [[carrier]]",
            SERVER
            + "[[carriers]]": 'carriers: is not a known table. Did you mean "carrier"',
            SERVER + CARRIER.replace("tap-ip", "tapip"): 'Did you mean "tap-ip"',
            SERVER + CARRIER.replace("tcp:127.0.0.1:1", "host:1"): "endpoint: is not",
            SERVER
            + CARRIER.replace("id = 1", "id = true"): "id: must be a whole number",
            SERVER + CARRIER.replace("é", "a:b"): "name: ",
            SERVER + CARRIER + "t3 = nan": "t3: must be a number",
            SERVER
            + CARRIER
            + 'overflow = "drop"': 'overflow: must be "error" or "truncate"',
            SERVER + CARRIER + "min_length = 9\nmax_length = 8": "min_length: exceeds",
            SERVER + CARRIER.replace("é", ""): "name: cannot be empty",
            SERVER + CARRIER + 'password = "a\\rb"': "password: must be printable",
            SERVER + CARRIER + 'password_file = "no"': "password_file: cannot read",
            SERVER
            + modem
            + 'number = "1"\ndevice = "x"': 'device: there is no device "x"',
            SERVER + modem + 'number = "1;H0"': "number: must be digits",
            SERVER
            + '[[device]]\nname = "d"\nport = "p"\nline = "9X1"': "line: must be",
            SERVER + LISTENER.replace("6022", "99999"): "endpoint: has a port",
            SERVER + LISTENER + 'encoding = "rot13"': "encoding: must be utf-8",
            SERVER + LISTENER + 'allow = ["10.0.0.0/99"]': "allow: ",
            SERVER + LISTENER + 'allow = "10.0.0.0/8"': "allow: must be a list",
            SERVER + LISTENER * 2: "endpoint: is already used",
            SERVER
            + LISTENER.replace("ipp", "snpp")
            + 'carrier = "x"': "carrier: there is no",
            SERVER + CARRIER.replace("tcp:", "systemd:"): "endpoint: is not",
            SERVER + CARRIER + "t3 = 1" + "0" * 400: "t3: ",
            SERVER + "oops\n": "line 3",
            (SERVER + CARRIER).encode("cp1252"): "line 5 is not UTF-8",
        }.items():
            self.assertIn(expected, "\n".join(self.problems(text)))

    def test_a_fallback_must_exist_suit_and_not_come_back(self):
        def carrier(id, fallback, kind="tap-ip"):
            text = CARRIER.replace("= 1", f"= {id}").replace("é", f"c{id}")
            return text.replace("tap-ip", kind) + f'fallback = "c{fallback}"\n'

        last = CARRIER.replace("é", "c1")
        self.load(SERVER + last + carrier(2, 1, "snpp") + carrier(3, 2))
        for text, expected in {
            carrier(1, 2): 'fallback: there is no carrier "c2"',
            carrier(1, 1): "cycle: c1 -> c1",
            carrier(1, 2) + carrier(2, 3) + carrier(3, 2): "cycle: c2 -> c3 -> c2",
            last + carrier(2, 1, "as55x"): '"c1" takes pager addresses',
        }.items():
            self.assertIn(expected, self.problems(SERVER + text)[0])

    def test_a_mistake_in_an_inner_table_names_its_key(self):
        [problem] = self.problems(SERVER + '[server.watchdog]\nto = "a"\noldset = 1')
        self.assertIn('watchdog: oldset: is not a known key. Did you mean "ol', problem)
        self.assertIn("account: is missing", problem)

    def test_a_secret_comes_from_a_file_and_is_never_shown(self):
        (self.path.parent / "secret").write_bytes(b"\xef\xbb\xbfhunter\r\n")
        loaded = self.load(SERVER + CARRIER + 'password_file = "secret"')
        self.assertEqual(loaded.carriers[0].settings.password.value, "hunter")
        self.assertNotIn("hunter", repr(loaded))
        [problem] = self.problems(SERVER + CARRIER + "password = 987654")
        self.assertNotIn("987654", problem)
