"""What the wheel, the sdist and the Debian package hold besides code."""

from configparser import ConfigParser
from pathlib import Path

from click.testing import CliRunner

from ipage.cli import main
from tests.world import ROOT


def test_the_manual_and_the_examples_are_shipped_as_they_lie():
    settings = ConfigParser(interpolation=None)
    settings.read(ROOT / "setup.cfg")
    shipped = {
        Path(folder, path.name)
        for folder, patterns in settings["options.data_files"].items()
        for pattern in patterns.split(", ")
        for path in ROOT.glob(pattern)
    }
    assert shipped >= {
        "share/doc/ipage" / path.relative_to(ROOT)
        for path in [*ROOT.glob("docs/**/*"), *ROOT.glob("etc/**/*")]
        if path.suffix in (".rst", ".png", ".toml", ".py", ".tac")
    }


def test_help_says_where_they_are():
    shown = CliRunner().invoke(main, ["--help"]).output
    assert "docs/index.rst" in shown and "etc/ipage.toml" in shown
