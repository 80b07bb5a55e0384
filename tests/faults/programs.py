"""What a `Fork` runs. Nothing here may import the reactor, which forks cannot share."""

import os
import sqlite3
import sys
from functools import partial

from twisted.scripts import twistd

from ipage.cli import main


def enter(program, arguments, folder, environment, output):
    os.environ.update(environment)
    os.chdir(folder)
    with output.open("ab") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    program(*map(str, arguments))


def server(*arguments, connection=None):
    """@param connection: A class from `broken`."""
    if connection:
        sqlite3.connect = partial(sqlite3.connect, factory=connection)
    sys.argv = ["twistd", "-n", "ipage", *arguments]
    twistd.run()


def command(*arguments):
    main(arguments, prog_name="ipage")
