"""Measure everything, and print each figure beside its target."""

import argparse
import asyncio
import compileall
import os
import platform
import statistics
import sys

import twisted

from benchmarks import calls, cluster, rates, scale, smpp, stalls
from benchmarks.servers import KANNEL, ROOT
from tests import postgresql

# With the multiple of Kannel's rate that each aims at.
RATES = {
    "iPP to discard": (rates.ipp, 1.5),
    "The same on PostgreSQL": (rates.ipp_on_postgresql, 1),
    "HTTP lists of 100 to discard": (rates.http_lists, 1.5),
    "HTTP singly, out through webhook": (rates.http_to_webhook, 0.2),
    "  only twisted.web and treq, storing nothing": (rates.bare_relay, 0),
}
# With the most that each should be.
CEILINGS = {
    "p99": ("iPP frame to TAP bytes, p99, ms", 10),
    "passed": ("Pages that leave before a new critical one", 1),
    "idle_percent": ("Idle, % of a core", 1),
    "idle_megabytes": ("Idle, MB", 80),
    "queued_megabytes": ("1,000,000 queued, MB more", 20),
    "connections_megabytes": ("10,000 idle connections, MB more", 60),
    "start": ("1,000,000 in history: start, s", 2),
    "last_100": ("  the last 100, ms", 50),
    "report_p99": ("  p99 during a full report, ms", 50),
    "report_megabytes": ("  that report, MB more", 20),
}
# Whether receipts come, the window, and the least rate.
SMPP = {
    "iPP to SMPP": (False, None, 1000),
    "The same, until each receipt is stored": (True, None, 0),
    "No receipts, and a window fixed at 10": (False, 10, 0),
}
LOST_NODES = {
    "A killed node's page leaves from another, s": (cluster.take_over, 5),
    "A frozen node holds the others up, s": (cluster.hold_up, 20),
}


def show(name: str, figure: str, target: str, met: bool) -> None:
    print(f"{name:44}{figure:>28}  {target:14}{'' if met else 'MISSED'}", flush=True)


def spread(runs: list[float]) -> str:
    return f"{statistics.median(runs):,.0f}/s ({min(runs):,.0f}-{max(runs):,.0f})"


async def compare(rounds: int) -> None:
    """Kannel runs before each, so that both meet the machine in the same mood."""
    theirs: list[float] = []
    ours: dict[str, list[float]] = {name: [] for name in RATES}
    for _ in range(rounds):
        for name, (measure, _) in RATES.items():
            theirs.append(await rates.kannel())
            ours[name].append(await measure())
    show("Kannel, HTTP singly in and out", spread(theirs), "", True)
    for name, (_, target) in RATES.items():
        ratio = statistics.median(ours[name]) / statistics.median(theirs)
        aim = f" of {target} " if target else ""
        show(name, spread(ours[name]), f"{ratio:.2f} x{aim}", ratio >= target)


async def send_by_smpp(rounds: int) -> None:
    for name, (reports, window, least) in SMPP.items():
        runs = [await smpp.rate(reports=reports, window=window) for _ in range(rounds)]
        speeds = [speed for speed, _ in runs]
        aim = f"at least {least}" if least else ""
        show(name, spread(speeds), aim, statistics.median(speeds) >= least)
        cost = statistics.median(cost for _, cost in runs)
        show("  the server's CPU for each, ms", f"{cost:.2f}", "", True)


async def make_calls() -> None:
    async for name, pace in calls.paces():
        show(f"Ten calls, {name}", f"{pace.pages:,.0f} pages/s", "", True)
        kept = abs(pace.packets - 50) <= 0.25
        show("  packets a second, the slowest call", f"{pace.packets:.2f}", "50", kept)
        show("  gap, p99, ms", f"{pace.p99:.1f}", "at most 30", pace.p99 <= 30)
        worst = ", ".join(f"{gap:.0f}" for gap in pace.gaps[:-6:-1])
        show("  the five worst gaps, ms", worst, "at most 60", pace.gaps[-1] <= 60)


async def weigh() -> None:
    figures: scale.Figures = {}
    for measure in (scale.empty, scale.queued, scale.connections, scale.history):
        figures |= await measure()
    for key, (name, most) in CEILINGS.items():
        show(name, f"{figures[key]:.1f}", f"at most {most}", figures[key] <= most)
    kept = figures["history_percent"]
    show("  send rate, % of an empty site's", f"{kept:.0f}", "at least 80", kept >= 80)


async def hold_up() -> None:
    databases = postgresql.Cluster()
    try:
        for title, url in {
            "SQLite": "",
            "PostgreSQL": databases.new_url().value,
        }.items():
            print(f"A critical page's worst wait on {title}, in seconds, during:")
            async for name, wait in stalls.worst_waits(url):
                show(f"  {name}", f"{wait:.3f}", "at most 0.25", wait <= 0.25)
    finally:
        databases.remove()


async def lose_a_node() -> None:
    databases = postgresql.Cluster()
    try:
        for name, (measure, most) in LOST_NODES.items():
            seconds = await measure(databases.new_url().value)
            show(name, f"{seconds:.1f}", f"at most {most}", seconds <= most)
    finally:
        databases.remove()


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--only", choices=["rates", "smpp", "calls", "stalls", "cluster", "scale"]
    )
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    # As an installed package is.
    compileall.compile_dir(ROOT / "ipage", quiet=1)
    print(
        f"{os.cpu_count()} cores, Python {platform.python_version()} "
        f"({sys.base_prefix}), Twisted {twisted.__version__}"
    )
    if options.only in (None, "rates"):
        if not ((KANNEL / "bearerbox").exists() and postgresql.programs()):
            sys.exit("The rates need Debian's kannel and postgresql.")
        asyncio.run(compare(options.rounds))
    if options.only in (None, "smpp"):
        asyncio.run(send_by_smpp(options.rounds))
    if options.only in (None, "calls"):
        asyncio.run(make_calls())
    if options.only in (None, "stalls"):
        asyncio.run(hold_up())
    if options.only in (None, "cluster"):
        asyncio.run(lose_a_node())
    if options.only in (None, "scale"):
        asyncio.run(weigh())


main()
