"""
Save a picture of every screen, at two sizes and in both themes, and contact sheets.

    python -m tests.screenshots FOLDER [--only PATTERN] [--account NAME] [--readme]
"""

import re
from argparse import ArgumentParser
from base64 import b64decode
from pathlib import Path
from tempfile import TemporaryDirectory

from twisted.internet.defer import Deferred
from twisted.internet.task import react

from tests import hospital, tour
from tests.browser import TAB
from tests.world import ROOT, World

THEMES = "light", "dark"
TALLEST = 1500
# For each size: a picture's width on a sheet, and a sheet's columns and rows.
SHEETS = {tour.DESK: (660, 3, 2), tour.PHONE: (325, 7, 1)}


async def save(browser, path):
    picture = await tour.devtools(browser, "Page.captureScreenshot")
    path.write_bytes(b64decode(picture["data"]))


async def grow_to_fit(browser, width, height, most):
    await tour.resize(browser, width, height)
    needed = await browser.script("return document.documentElement.scrollHeight")
    if needed > height:
        await tour.resize(browser, width, min(needed, most))


async def join(browser, pictures, size, stem):
    width, columns, rows = SHEETS[size]
    for number, first in enumerate(range(0, len(pictures), columns * rows), 1):
        figures = "".join(
            f'<div>{path.stem}<br><img src="{path.name}" width="{width}"></div>'
            for path in pictures[first : first + columns * rows]
        )
        page = stem.with_name(f"{stem.name}-{number}.html")
        page.write_text(
            '<!doctype html><body style="margin: 0; background: #999; display: grid; '
            f'gap: 6px; grid-template-columns: repeat({columns}, 1fr)">{figures}'
        )
        await browser.ask("/url", url=page.as_uri())
        await grow_to_fit(browser, columns * (width + 6), 100, rows * TALLEST)
        await save(browser, page.with_suffix(".png"))


async def photograph_all(browser, stops, folder):
    pictures = {(size, theme): [] for size in SHEETS for theme in THEMES}
    for stop in stops:
        await tour.resize(browser, *tour.DESK)
        await tour.go_to(browser, stop)
        for size in SHEETS:
            await grow_to_fit(browser, *size, TALLEST)
            for theme in THEMES:
                path = folder / f"{stop.name}-{size[0]}-{theme}.png"
                await tour.set_theme(browser, theme)
                await save(browser, path)
                pictures[size, theme].append(path)
    for (size, theme), paths in pictures.items():
        await join(browser, paths, size, folder / f"sheet-{size[0]}-{theme}")


async def photograph_for_readme(browser):
    await tour.resize(browser, 1366, 940)
    await tour.go_to(browser, tour.Stop("send", "/"))
    await browser.type("#to", "crash")
    await browser.sees("Crash team", "[role=option]")
    await browser.keys(TAB)
    await browser.type("#text", "Cardiac arrest, Ward 4, bed 9")
    await browser.sees("bed 9", "#preview")
    await save(browser, ROOT / "docs/guides/console.png")


async def main(options):
    options.folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as scratch:
        world = World(Path(scratch))
        try:
            await hospital.start(world)
            browser = await tour.browser_of(world, options.account)
            if options.readme:
                await photograph_for_readme(browser)
            stops = [s for s in tour.stops(world) if re.search(options.only, s.name)]
            await photograph_all(browser, stops, options.folder.resolve())
        finally:
            await world.clean_up()


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__.strip().splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="a pattern for the screens' names")
    parser.add_argument("--account", default="boss", help="or switchboard, jo, ward4")
    parser.add_argument(
        "--readme", action="store_true", help="remake docs/guides/console.png"
    )
    react(lambda reactor: Deferred.fromCoroutine(main(parser.parse_args())))
