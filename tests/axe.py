"""Checking a page's accessibility with Deque's axe-core, which Debian does not have."""

from functools import cache
from pathlib import Path

from tests.world import missing

_SCRIPT = Path("/usr/local/lib/node_modules/axe-core/axe.min.js")

_RUN = """
    const grave = (violation) => ["serious", "critical"].includes(violation.impact);
    const only = arguments.length ? { runOnly: [...arguments] } : {};
    return axe.run({ resultTypes: ["violations"], ...only }).then(({ violations }) =>
        violations.filter(grave).flatMap(({ id, nodes }) =>
            nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`)));
"""


@cache
def _source():
    if not _SCRIPT.exists():
        missing("axe-core: npm install --global --prefix /usr/local axe-core")
    return _SCRIPT.read_text()


async def violations(browser, *rules):
    """The serious and critical ones, of these rules or of all, on the page as it is."""
    if not await browser.script("return 'axe' in window"):
        await browser.script(_source())
    return await browser.script(_RUN, *rules)
