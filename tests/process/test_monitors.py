"""Alertmanager, Nagios and Icinga 2 themselves, with the manual's recipes."""

import grp
import os
import pwd
import re
import shlex
from datetime import UTC, datetime, timedelta

import pytest
import treq
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import Deferred
from twisted.internet.protocol import Factory, Protocol

from ipage.timing import sleep
from tests.manual import recipe
from tests.world import IPAGE, free_port, program, until

pytestmark = pytest.mark.slow

USER, GROUP = pwd.getpwuid(os.getuid()).pw_name, grp.getgrgid(os.getgid()).gr_name
OUTPUT = 'It\'s "full": $HOME $5 `id` a&b=c <9% C:\\\nsecond & "line" $x$\nD:\\new'


def local(world, language, heading):
    text = recipe("ways-in/alerts.rst", language, heading)
    return text.replace("8022", str(world.ports["http"]))


def token(world):
    return world.ok("token", "add", "monitor", "--account=ops").strip()


def write(world, name, text):
    (world.folder / name).write_text(f"{text}\n")
    return world.folder / name


@ensureDeferred
async def test_the_token_file_is_private_even_if_it_was_not(world):
    world.configure(http={})
    file = write(world, "ipage.token", "old")
    file.chmod(0o644)
    script = recipe("ways-in/alerts.rst", "sh").replace("/etc/prometheus/", "")
    script = script.replace("prometheus", USER).replace("ipage", shlex.join(IPAGE), 1)
    done = await world.run("/bin/sh", "-ec", script, env={"IPAGE_CONFIG": "ipage.toml"})
    assert (done.status, file.stat().st_mode & 0o777) == (0, 0o600), done
    assert re.fullmatch(r"\S{20,}\n", file.read_text())


class Alertmanager:
    """It pages a policy whose only step is pager 1, and pager 2 directly."""

    def __init__(self, world, more=""):
        binary = program("prometheus-alertmanager", "prometheus-alertmanager")
        world.start(http={})
        world.ok("contact", "add", "Ann", "--account=ops", "--carrier=1", "--address=1")
        world.ok("policy", "add", "Night", "--account=ops", "--step", "Ann", 5)
        write(world, "ipage.token", token(world))
        config = local(world, "yaml", "Alertmanager").replace("/etc/prometheus/", "")
        config = config.replace("site:5550100", f"Night&to=site:2\n        {more}")
        write(world, "manager.yml", re.sub("30s|5m", "1s", config))
        self._address = f"127.0.0.1:{free_port()}"
        self._process = world.spawn(
            binary,
            "--config.file=manager.yml",
            "--storage.path=manager",
            "--cluster.listen-address=",
            f"--web.listen-address={self._address}",
        )

    async def post(self, path, document):
        await until(lambda: "Listening on" in self._process.err)
        url = f"http://{self._address}/api/v2/{path}"
        answer = await treq.post(url, json=document, persistent=False)
        body = await answer.text()
        assert answer.code == 200, body

    async def report(self, *hosts, ended=False):
        times = {"startsAt": in_minutes(-1), "endsAt": in_minutes(0 if ended else 60)}
        labels = [{"alertname": "Disk", "instance": host} for host in hosts]
        await self.post("alerts", [{"labels": each, **times} for each in labels])


def in_minutes(minutes):
    return (datetime.now(UTC) + timedelta(minutes=minutes)).isoformat()


def escalations(world):
    return world.json("escalation", "list")


def pages_sent(world):
    return [page["text"] for page in world.history() if page["state"] == "sent"]


@ensureDeferred
async def test_alertmanager_cuts_a_group(world):
    manager = Alertmanager(world, "max_alerts: 1")
    await manager.report("db1", "db2")
    await until(lambda: pages_sent(world))
    await manager.report("db1", ended=True)
    # The notice lists only db1, and its own status is "resolved".
    await until(
        lambda: "FIRING: Disk - 1 not listed, may still fire" in pages_sent(world)
    )
    assert {each["state"] for each in escalations(world)} == {"open"}
    assert not any("RESOLVED" in text for text in world.history("text"))
    await manager.report("db2", ended=True)
    await until(lambda: "RESOLVED: Disk db2" in pages_sent(world))
    assert {each["state"] for each in escalations(world)} == {"resolved"}


@ensureDeferred
async def test_alertmanager_silences_one_of_a_group(world):
    manager = Alertmanager(world)
    await manager.report("db1", "db2")
    await until(lambda: "db2" in "".join(pages_sent(world)))
    silence = {
        "matchers": [{"name": "instance", "value": "db2", "isRegex": False}],
        "startsAt": in_minutes(0),
        "endsAt": in_minutes(60),
        "createdBy": "Ann",
        "comment": "Known",
    }
    await manager.post("silences", silence)
    await manager.report("db1", "db2", ended=True)
    await until(lambda: "RESOLVED: Disk db1" in pages_sent(world))
    assert {each["state"] for each in escalations(world)} == {"resolved"}


def failing_check(world):
    output = write(world, "output", OUTPUT)
    check = write(world, "check", f"#!/bin/sh\ncat {output}\nexit 2")
    check.chmod(0o755)
    return check


def start_nagios(world, pagers, settings=None):
    binary = program("/usr/sbin/nagios4", "nagios4-core")
    days = "monday tuesday wednesday thursday friday saturday sunday"
    objects = {
        "timeperiod": ["timeperiod_name always", "alias always"]
        + [f"{day} 00:00-24:00" for day in days.split()],
        "command": ["command_name check", f"command_line {failing_check(world)}"],
        "host": ["host_name db1", "max_check_attempts 1", "notifications_enabled 0"],
        "service": [
            *("host_name db1", "service_description Disk", "check_command check"),
            *("max_check_attempts 1", "check_interval 1", "notification_interval 0"),
            f"contacts {','.join(f'c{number}' for number in range(len(pagers)))}",
        ],
    }
    contacts = [
        [
            *(f"contact_name c{number}", f"pager {pager}"),
            "service_notification_period always",
            "service_notification_options c",
            "service_notification_commands notify-service-by-ipage",
            "host_notification_commands check",
            "host_notification_options n",
        ]
        for number, pager in enumerate(pagers)
    ]
    blocks = [
        "\n".join([f"define {kind} {{", *lines, "}"])
        for kind, lines in [*objects.items(), *(("contact", it) for it in contacts)]
    ]
    write(world, "objects.cfg", "\n".join([local(world, "text", "Nagios"), *blocks]))
    write(world, "resource.cfg", f"$USER9$={token(world)}")
    files = "log_file lock_file status_file object_cache_file temp_file debug_file"
    main = [
        *(f"{name}={world.folder / name}" for name in files.split()),
        *(f"{name}={world.folder}" for name in ("temp_path", "check_result_path")),
        *("cfg_file=objects.cfg", "resource_file=resource.cfg", "query_socket=q"),
        *(f"nagios_user={USER}", f"nagios_group={GROUP}", "interval_length=1"),
        *("use_syslog=0", "check_for_updates=0", "check_external_commands=0"),
        *("retain_state_information=0", "check_workers=1"),
        "illegal_macro_output_chars=`~$&|'\"<>",
        local(world, "ini", "Nagios") if settings is None else settings,
    ]
    return world.spawn(binary, write(world, "nagios.cfg", "\n".join(main)))


def start_icinga(world, pagers):
    binary = program("/usr/sbin/icinga2", "icinga2-bin")
    users = [f'object User "{pager}" {{ pager = "{pager}" }}' for pager in pagers]
    objects = f"""
        object CheckerComponent "checker" {{}}
        object NotificationComponent "notification" {{}}
        object CheckCommand "check" {{ command = ["{failing_check(world)}"] }}
        object Host "db1" {{ check_command = "check"; enable_active_checks = false }}
        object Service "Disk" {{
            host_name = "db1"; check_command = "check"
            max_check_attempts = 1; check_interval = 1s
        }}
        object Notification "page" {{
            host_name = "db1"; service_name = "Disk"; interval = 0
            command = "notify-service-by-ipage"
            users = [{", ".join(f'"{pager}"' for pager in pagers)}]
        }}
    """
    command = local(world, "text", "Icinga 2").replace("TOKEN", token(world))
    config = write(world, "icinga2.conf", "\n".join([command, *users, objects]))
    places = "Config Data Cache Log Spool InitRun Zones"
    (world.folder / "icinga").mkdir()
    return world.spawn(
        *(binary, "daemon", "--config", config),
        *(f"-D{place}Dir={world.folder / 'icinga'}" for place in places.split()),
        *(f"-DRunAsUser={USER}", f"-DRunAsGroup={GROUP}"),
    )


def stop_with_its_workers(world, monitor):
    world.on_clean_up(lambda: Deferred.fromCoroutine(monitor.stop()))


class HangUp(Protocol):
    def dataReceived(self, data):
        self.factory.requests += 1
        self.transport.abortConnection()


@pytest.mark.parametrize("start", [start_nagios, start_icinga])
@ensureDeferred
async def test_a_notification_arrives_as_written_through_a_restart(world, start):
    program("curl", "curl")
    tables = {"http": {"carrier": "site"}}
    world.configure(**tables)
    world.ok("contact", "add", "Ward 4", "--account=ops", "--carrier=1", "--address=4")
    dying = Factory.forProtocol(HangUp)
    dying.requests = 0
    port = reactor.listenTCP(world.ports["http"], dying, interface="127.0.0.1")
    world.on_clean_up(port.stopListening)
    monitor = start(world, ["555 0100", "555 1234", "Ward 4"])
    stop_with_its_workers(world, monitor)
    await until(lambda: dying.requests or monitor.finished, 60)
    assert not monitor.finished
    await port.stopListening()
    # Longer than curl's wait, so that a connection is refused as well.
    await sleep(reactor, 2.5)
    world.start(**tables)
    await until(lambda: world.history("state") == ["sent"] * 3)
    assert sorted(world.history("address")) == ["4", "5550100", "5551234"]
    assert set(world.history("text")) == {f"PROBLEM: db1 Disk is CRITICAL: {OUTPUT}"}


@ensureDeferred
async def test_nagios_without_environment_macros_pages_the_first_line(world):
    program("curl", "curl")
    world.start(http={"carrier": "site"})
    stop_with_its_workers(world, start_nagios(world, ["1"], settings=""))
    text = "PROBLEM: db1 Disk is CRITICAL: Its full: HOME 5 id ab=c 9% C:\\"
    assert await until(lambda: world.history("text"), 60) == [text]
