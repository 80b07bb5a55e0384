"""
A throw-away PostgreSQL cluster on loopback.

With ``IPAGE_TEST_DATABASE=postgresql``, every test that needs a database gets a schema
of its own in one, in place of a SQLite file.
"""

import atexit
import os
import re
import shutil
import socket
import subprocess
import tempfile
import unittest
from functools import cache
from itertools import count
from pathlib import Path

from ipage.model.setting import Secret

WANTED = os.environ.get("IPAGE_TEST_DATABASE") == "postgresql"

sqlite_only = unittest.skipIf(WANTED, "is about SQLite")


def programs():
    """Debian keeps them off the path."""
    found = [shutil.which("initdb"), *Path("/usr/lib/postgresql").glob("*/bin/initdb")]
    return next((Path(each).resolve().parent for each in found if each), None)


class Cluster:
    """@param primary: Another, of which this is to be a standby."""

    def __init__(self, *options, primary=None):
        self.folder = Path(tempfile.mkdtemp(prefix="ipage-postgresql-"))
        # It refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self.folder, self._user)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._options = " ".join(
            f"-c {each}"
            for each in (
                f"port={self.port}",
                "listen_addresses=127.0.0.1",
                "unix_socket_directories=",
                *options,
            )
        )
        self._schemas = count()
        if primary is None:
            self._run("initdb", "-U", "ipage", "-A", "trust", "-E", "UTF8", "--no-sync")
        else:
            source = "-h", "127.0.0.1", "-p", str(primary.port), "-U", "ipage"
            self._run("pg_basebackup", *source, "-R", "-c", "fast", "--no-sync")
        self.start()

    def _run(self, program, *arguments, check=True):
        subprocess.run(
            [programs() / program, "-D", self.folder / "data", *arguments],
            user=self._user,
            cwd=self.folder,
            check=check,
            stdout=subprocess.DEVNULL,
        )

    def start(self):
        self._run("pg_ctl", "start", "-o", self._options, "-l", self.folder / "log")

    def signal(self, number):
        """To the server and each of its processes."""
        pid = (self.folder / "data/postmaster.pid").read_text().split()[0]
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        for each in [pid, *children]:
            os.kill(int(each), number)

    def crash(self):
        self._run("pg_ctl", "stop", "-m", "immediate")

    def promote(self):
        self._run("pg_ctl", "promote")

    def sql(self, statement):
        import psycopg

        url = f"postgresql://ipage@127.0.0.1:{self.port}/postgres"
        with psycopg.connect(url, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def remove(self):
        self._run("pg_ctl", "stop", "-m", "immediate", check=False)
        shutil.rmtree(self.folder)

    def new_url(self):
        url = f"postgresql://ipage@127.0.0.1:{self.port}/postgres"
        schema = f"site_{next(self._schemas)}"
        self.sql(f"CREATE SCHEMA {schema}")
        return Secret(f"{url}?options=-csearch_path%3D{schema}")

    def new_database(self, template="template1"):
        """Return its name and its URL."""
        name = f"site_{next(self._schemas)}"
        self.sql(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")
        return name, Secret(f"postgresql://ipage@127.0.0.1:{self.port}/{name}")


def at_ports(url, *ports):
    hosts = ",".join(f"127.0.0.1:{port}" for port in ports)
    return Secret(re.sub(r"127\.0\.0\.1:\d+", hosts, url.value))


@cache
def shared():
    cluster = Cluster("fsync=off")
    atexit.register(cluster.remove)
    return cluster


def url_if_wanted():
    return shared().new_url() if WANTED else None
