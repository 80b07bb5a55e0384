"""
Checking a page's accessibility with Deque's axe-core.

Debian has no package of it. The folder axe-core holds axe.min.js from version 4.14.1 of
the npm package, gzipped and otherwise unchanged, with its licences.
"""

import gzip
from functools import cache
from pathlib import Path

_RUN = """
    const grave = (violation) => ["serious", "critical"].includes(violation.impact);
    const only = arguments.length ? { runOnly: [...arguments] } : {};
    return axe.run({ resultTypes: ["violations"], ...only }).then(({ violations }) =>
        violations.filter(grave).flatMap(({ id, nodes }) =>
            nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`)));
"""


@cache
def _source():
    path = Path(__file__).parent / "axe-core" / "axe.min.js.gz"
    return gzip.decompress(path.read_bytes()).decode()


async def violations(browser, *rules):
    """The serious and critical ones, of these rules or of all, on the page as it is."""
    if not await browser.script("return 'axe' in window"):
        await browser.script(_source())
    return await browser.script(_RUN, *rules)
