"""Debian's baresip as a desk phone, and its Kamailio as a PBX that wants a password."""

import json
import os
import shutil
import socket
import wave
from array import array
from contextlib import suppress

from twisted.internet.defer import Deferred
from twisted.protocols.basic import NetstringReceiver

from tests.world import free_port, missing, program, until

HOST = "127.0.0.1"
PASSWORD = "secret"


def _free_sip_port():
    """baresip listens on it by UDP and TCP, and on the next for TLS."""
    while True:
        port = free_port()
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind((HOST, port))
            socket.create_server((HOST, port + 1)).close()
            return port


class Phone(NetstringReceiver):
    """The user "nurse", driven through baresip's control port."""

    def __init__(self, folder):
        self.folder, self.port, self.events = folder, _free_sip_port(), []

    @classmethod
    async def start(cls, world, codec="PCMU"):
        baresip, control = program("baresip", "baresip-core"), free_port()
        phone = cls(world.folder / "phone")
        phone.folder.mkdir()
        with wave.open(str(phone.folder / "quiet.wav"), "wb") as quiet:
            quiet.setparams((1, 2, 8000, 0, "NONE", ""))
            quiet.writeframes(bytes(2 * 8000 * 120))
        (phone.folder / "accounts").write_text(
            f"<sip:nurse@{HOST}>;regint=0;answermode=manual;audio_codecs={codec}\n"
        )
        config = f"""
            sip_listen {HOST}:{phone.port}
            net_interface {HOST}
            dns_server {HOST}:{phone.port}
            module_path /usr/lib/baresip/modules
            audio_source aufile,quiet.wav
            audio_player aubridge,nil
            audio_alert aubridge,nil2
            module g711.so
            module aufile.so
            module aubridge.so
            module sndfile.so
            snd_path .
            module_tmp account.so
            module_app menu.so
            module_app ctrl_tcp.so
            ctrl_tcp_listen {HOST}:{control}
        """
        (phone.folder / "config").write_text(config.replace("    ", ""))
        process = world.spawn(baresip, "-4", "-f", phone.folder, cwd=phone.folder)
        await process.says("baresip is ready")
        return await world.connect(phone, f"tcp:{HOST}:{control}")

    def stringReceived(self, data):
        if (message := json.loads(data)).get("event"):
            self.events.append(message["type"])

    def do(self, command, params=""):
        self.sendString(json.dumps({"command": command, "params": params}).encode())

    async def sees(self, event):
        await until(lambda: event in self.events)
        del self.events[: self.events.index(event) + 1]

    async def answer(self):
        await self.sees("CALL_INCOMING")
        self.do("accept")
        await self.sees("CALL_ESTABLISHED")

    @property
    def heard(self):
        """The samples that it has decoded so far."""
        dumps = sorted(self.folder.glob("dump-*-dec.wav"))
        data = dumps[-1].read_bytes()[44:] if dumps else b""
        return array("h", data[: len(data) // 2 * 2])


async def kamailio(world, phone):
    """Return the value of ``pbx`` that reaches it."""
    path = shutil.which("kamailio", path=f"{os.environ['PATH']}:/usr/sbin")
    path = path or missing("kamailio, from Debian's kamailio")
    folder, port = world.folder / "pbx", _free_sip_port()
    folder.mkdir()
    modules = ["tm", "sl", "rr", "pv", "siputils", "textops", "auth"]
    loading = "\n".join(f'loadmodule "{name}.so"' for name in modules)
    (folder / "pbx.cfg").write_text(f"""
listen=udp:{HOST}:{port}
children=1
disable_tcp=yes
auto_aliases=no
{loading}
modparam("auth", "qop", "auth")
request_route {{
  if (has_totag() && loose_route()) {{ t_relay(); exit; }}
  if (is_method("CANCEL|ACK")) {{ if (t_check_trans()) t_relay(); exit; }}
  if (!pv_proxy_authenticate("pbx", "{PASSWORD}", "0")) {{
    proxy_challenge("pbx", "1"); exit;
  }}
  consume_credentials(); record_route(); $du = "sip:{HOST}:{phone.port}"; t_relay();
}}
""")
    files = "-f", folder / "pbx.cfg", "-Y", folder, "-P", folder / "pid"
    process = world.spawn(path, *files, "-DD", "-E")
    # Killed outright, it would leave its children running.
    world.on_clean_up(lambda: Deferred.fromCoroutine(process.stop()))
    await until(lambda: process.finished or _is_taken(port))
    assert not process.finished, process.finished
    return f"{HOST}:{port}"


def _is_taken(port):
    """Binding it, to see, could keep Kamailio from doing so."""
    with open("/proc/net/udp") as table:
        return f"0100007F:{port:04X} " in table.read()
