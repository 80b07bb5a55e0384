"""Turning a template and its values into an answer."""

import html
from functools import cache
from typing import TYPE_CHECKING, Any

from ipage.model.account import ALL_PERMISSIONS, Permission
from ipage.model.codes import Priority, label
from ipage.model.tally import reply_words
from ipage.web.console import assets, wording
from ipage.web.exchange import Answer

if TYPE_CHECKING:
    from jinja2 import Environment

HTML = "text/html; charset=utf-8"
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    # "no-referrer" would blank the Origin of the console's own forms.
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
}

_BARE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>ipage</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="stylesheet" href="{style}">
<main class="entrance"><h1>That did not work</h1><p id="cause">{cause}</p>
<p><a href="/">Back to the console</a></p></main></html>
"""


@cache
def _environment() -> "Environment":
    # Loaded by the first visitor: many servers never have one.
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ipage.web.console"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        asset=assets.url_of,
        Permission=Permission,
        Priority=Priority,
        ALL_PERMISSIONS=ALL_PERMISSIONS,
    )
    environment.filters.update(
        label=label,
        words=wording.words,
        counted=wording.counted,
        duration=wording.duration,
        options=wording.options,
        why=wording.why,
        reply_words=reply_words,
        number="{:,}".format,
    )
    return environment


def page(template: str, values: dict[str, Any], status: int = 200) -> Answer:
    """Not for the reactor's thread."""
    text = _environment().get_template(template).render(values)
    return Answer(status, text.encode(errors="replace"), HTML, HEADERS)


def bare_problem(status: int, cause: str) -> Answer:
    """For when nobody is logged in, or the database cannot say who is."""
    text = _BARE.format(style=assets.url_of("console.css"), cause=html.escape(cause))
    return Answer(status, text.encode(errors="replace"), HTML, HEADERS)
