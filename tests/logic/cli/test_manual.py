"""The manual keeps up with the commands."""

import re
import shlex

import click
import pytest

from ipage.cli import main
from tests.world import ROOT

PAGES = [ROOT / "README.rst", *sorted(ROOT.glob("docs/**/*.rst"))]


def commands_in(page):
    text = page.read_text().replace("\\\n", " ")
    return re.findall(r"^ +(?:sudo |\w+=\S+ )?ipage (?!=)(.*)", text, re.M)


@pytest.mark.parametrize("line", [line for p in PAGES for line in commands_in(p)])
def test_each_command_and_option_exists(line):
    command, words = main, shlex.split(re.sub(r"--config \S+", "", line), comments=True)
    context = click.Context(main)
    while words and isinstance(command, click.Group) and words[0][0] != "-":
        command = command.get_command(context, words.pop(0))
        assert command is not None
    known = {name for p in command.params for name in p.opts + p.secondary_opts}
    assert {word for word in words if word.startswith("--")} <= known


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_each_link_leads_somewhere(page):
    for target in re.findall(r"<([\w./-]+\.rst)[#>]", page.read_text()):
        assert (page.parent / target).exists()
