"""Targets: what people write, in files and in templates."""

import re
import tempfile
from datetime import UTC
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from twisted.internet.testing import MemoryReactorClock

from ipage.server import config
from ipage.wire import as55x, contact_sheet, page_file, roster_sheet, template, webhook
from ipage.wire.seven_bit import transliterate
from ipage.wire.snmp import wording
from ipage.wire.spreadsheet import BadSheet
from tests.fuzz.fuzzer import Target
from tests.world import ROOT

_SHEET = """\
sep=,
Contacts
Name,Address,Carrier,Groups,Notes
"Smith, John" ,+44 (0)7700 900123,sms,"Night; ""A, B""\",'=1+1
Zoë,="0555",site,"Day|Night
Weekend","two
lines"
Bo,5.55E+09,site
"""
_PAGE = """\
To: Night shift, "Smith, John"; site:5550100
Priority: urgent
Age: 30 min
Hold: 2031-05-24 07:30+02:00
Subject: Pump

Pumpe 3 läuft nicht.
"""
_SITE = """\
[server]
state_dir = "state"
[[device]]
name = "modem"
port = "a"
[[device]]
name = "encoder"
port = "b"
[[device]]
name = "stick"
port = "c"
[[carrier]]
id = 100
name = "site"
type = "discard"
"""
_MORE_TABLES = [
    '[[device]]\nname = "d"\nport = "d"\nbaud = 1200\nline = "7E1"\n',
    '[[carrier]]\nid = 1\nname = "a"\ntype = "tap-ip"\nendpoint = "tcp:127.0.0.1:1"\n'
    'id_pattern = "[0-9]+"\nfallback = "site"\nrate = 0.5\nservice = "PG1"\n',
    '[[carrier]]\nid = 1\nname = "a"\ntype = "snpp"\nendpoint = "tcp:127.0.0.1:1"\n'
    'id_pattern = "[0-9]+"\nlevel = 2\nlogin = "ops"\n',
    '[[carrier]]\nid = 1\nname = "a"\ntype = "webhook"\ntoken = "t"\n'
    'url = "http://127.0.0.1:1/{address}"\nheaders = { X-Id = "{id}" }\n',
    '[[listener]]\ntype = "ipp"\nendpoint = "tcp:1"\nallow = ["192.0.2.0/24"]\n',
    '[[listener]]\ntype = "files"\npath = "p"\naccount = "a"\nencoding = "cp850"\n',
    '[[listener]]\ntype = "snmp"\nport = 1\ncommunity = "c"\naccount = "a"\n'
    'to = "Ann"\nencoding = "cp850"\n',
]


def _configurations():
    """Each example of the shipped file, in a small site. None loads a plugin."""
    shipped = re.sub(r"(?m)^#(?! )", "", (ROOT / "etc/ipage.toml").read_text())
    shipped = re.sub(r"(?m)^(#|plugin_dir|fallback).*\n|^\n", "", shipped)
    server, *tables = re.split(r"(?m)^(?=\[\[\w+\]\])", shipped)
    tables = [each for each in tables if not each.startswith("[[device]]")]
    tables = [each.replace('name = "site"', 'name = "other"') for each in tables]
    yield server.encode()
    for table in [*tables, *_MORE_TABLES]:
        # Without what it does not need, most of the damage falls on the table.
        site = (
            _SITE if "device =" in table else re.sub(r"\[\[dev.*\n.*\n.*\n", "", _SITE)
        )
        yield (table + site).encode()


def configuration(data):
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        config.load(Path(file.name), MemoryReactorClock())


def _of_text(parse, errors, *samples):
    def read(data):
        parse(data.decode(errors="replace"))

    return Target(read, errors, [each.encode() for each in samples])


def _request(text):
    values = dict.fromkeys(webhook.FROM_MESSAGE + webhook.FROM_SETTINGS, "a")
    if text.startswith("http"):
        webhook.url(text, values), webhook.header(text, values)
    else:
        webhook.names_in_json(text), webhook.json_body(text, values)


def _encoded(text):
    return [text.encode(each) for each in ("utf-8", "utf-8-sig", "cp1252", "utf-16")]


TARGETS = {
    "csv": Target(
        lambda data: contact_sheet.read(data, contact_sheet.Choices(carrier="site")),
        (BadSheet,),
        [
            *_encoded(_SHEET),
            b"First Name,Labels,Phone 1 - Label,Phone 1 - Value\n"
            b"A,x ::: * y,Mobile,5 ::: 6\n",
            b"name;address;carrier\r\nAnn;555-0100;site\r\n",
        ],
        cost=2,
    ),
    "roster": Target(
        lambda data: roster_sheet.read(
            data, roster_sheet.Choices(), ZoneInfo("Europe/London"), str
        ),
        (BadSheet,),
        [
            b"name,from,until\nAnn,2030-03-31T01:30Z,Mon 1 Apr 2030 8:00 pm BST\n"
            b"Bo,13/04/2030,14/04/2030 24:00\nCy,47600.5,9999-12-31 23:59-12:00\n",
            b"Who;Date;Start time;End time\nAnn;07.01.30;0800;7h59\n",
        ],
        cost=2,
    ),
    "drop-file": Target(
        lambda data: page_file.read(data, UTC),
        (page_file.BadFile,),
        [*_encoded(_PAGE), b"to: Ann\r\r\ntext: Pump\r\r\n", b"To: Ann\nPump: 3\n"],
    ),
    "template": _of_text(
        lambda text: template.fill(text, str.upper), (), "{{a}} {a|labels.b} {c"
    ),
    "trap-template": _of_text(
        wording.check, (ValueError,), "{1|.1.3.6.1|ifName} {oid}"
    ),
    "webhook-template": _of_text(
        _request,
        (webhook.BadTemplate, webhook.BadValue),
        "https://example.com/{address}/send?text={text}&a={{b}}",
        '{"to": ["{address}"], "body": {"text": "{text}", "n": 1.5}}',
    ),
    "spelling": _of_text(
        transliterate, (), "café 5 µg 1½ 10² ¹⁄₂ 2·5 ≥ −5 °C μΩ Ж ㎡ ①"
    ),
    "as55x-spelling": _of_text(partial(as55x.spell, encoding="utf-8"), (), "Grüße\r\n"),
    "configuration": Target(
        configuration, (config.ConfigError,), list(_configurations()), cost=3
    ),
}
