"""
Sphinx's settings.

The pages link to one another by file name, so that they can be read unbuilt. The two
hooks here give Sphinx those links, and a table of contents made from the index pages.
"""

import posixpath
import re
from pathlib import Path
from urllib.parse import urlsplit

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

project = html_title = "ipage"
highlight_language = "none"
smartquotes = False
html_show_copyright = False

_LINK_TO_A_PAGE = re.compile(r"<([\w/-]+)\.rst>")
_log = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("doctree-resolved", _resolve_links)


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """An index holds what it links to: the pages beside it and the indexes below."""
    if posixpath.basename(page) != "index":
        return
    linked = dict.fromkeys(_LINK_TO_A_PAGE.findall(source[0]))
    held = [name for name in linked if "/" not in name.removesuffix("/index")]
    source[0] += "\n.. toctree::\n   :hidden:\n\n"
    source[0] += "".join(f"   {name}\n" for name in held)


def _resolve_links(app: Sphinx, tree: nodes.document, page: str) -> None:
    for link in list(tree.findall(nodes.reference)):
        url = urlsplit(link.get("refuri", ""))
        if url.scheme or not url.path or link.get("internal"):
            continue
        path = posixpath.normpath(posixpath.join(posixpath.dirname(page), url.path))
        target = path.removesuffix(".rst")
        if target not in app.env.found_docs:
            if not Path(app.srcdir, path).exists():
                _log.warning("there is no %s", path, location=link)
            # A file of the source tree has no place in the built manual.
            link.replace_self(link.children)
        elif url.fragment and url.fragment not in app.env.get_doctree(target).ids:
            _log.warning("%s has no heading #%s", path, url.fragment, location=link)
        else:
            built = app.builder.get_relative_uri(page, target)
            link["refuri"] = f"{built}#{url.fragment}" if url.fragment else built
