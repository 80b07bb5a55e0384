"""Telling from ``strace`` whether a page was synced before it was accepted."""

import math
import re

from attrs import define

_READS = "read", "recvfrom", "recvmsg"
_WRITES = "write", "pwrite64", "sendto", "sendmsg", "unlinkat"
_SYNCS = "fsync", "fdatasync"

_LINE = re.compile(r"(\d+) +(?:<\.\.\. \w+ resumed>|(\w+)\()(.*)")
# -y puts its path after each file descriptor.
_ON_THE_LOG = re.compile(r"\d+<[^>]*-wal>")


def tracer(file):
    """With -D the traced program is the one that is started, and takes the signals."""
    calls = ",".join([*_READS, *_WRITES, *_SYNCS])
    options = "-D", "-f", "--seccomp-bpf", "-y", "-s", "8192"
    return ["strace", *options, "-e", calls, "-o", file]


@define
class Call:
    """@ivar began: With `ended`, a line's number. Other threads' may lie between."""

    name: str
    text: str
    began: int
    ended: float = math.inf


def calls_in(trace):
    calls, latest = [], {}
    for number, line in enumerate(trace.splitlines()):
        if found := _LINE.match(line):
            thread, name, text = found.groups()
            if name:
                latest[thread] = Call(name, "", number)
                calls.append(latest[thread])
            latest[thread].text += text
            if not text.endswith("<unfinished ...>"):
                latest[thread].ended = number
    return calls


def synced_before_accepting(calls, text, acceptance):
    """
    Whether the page was written to the log, and a sync of that then began and
    succeeded, all between reading the page and starting to accept it.

    @param acceptance: A pattern for the call that tells the sender.
    """
    on_the_log = [each for each in calls if _ON_THE_LOG.match(each.text)]
    others = [each for each in calls if not _ON_THE_LOG.match(each.text)]
    received = _first(others, _READS, re.escape(text), -1)
    assert received, f"{text} was never read"
    accepted = _first(others, _WRITES, acceptance, received.ended)
    assert accepted, f"{text} was never accepted"
    written = _first(on_the_log, _WRITES, re.escape(text), received.ended)
    synced = written and _first(on_the_log, _SYNCS, r"= 0$", written.ended)
    return bool(synced) and synced.ended < accepted.began


def _first(calls, names, pattern, after):
    named = (each for each in calls if each.name in names and each.began > after)
    return next((each for each in named if re.search(pattern, each.text)), None)
