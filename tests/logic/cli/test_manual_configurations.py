"""The manual's TOML is sound: ``ipage check`` passes each whole configuration."""

import re
import shutil
import textwrap
import tomllib

import pytest
from click.testing import CliRunner

from ipage.cli import main
from tests.certificates import self_signed
from tests.world import ROOT

BLOCK = re.compile(r"^( *)\.\. code:: toml\n((?:\n|\1 +.*\n)+)", re.M)
BLOCKS = {
    f"{page.relative_to(ROOT)}#{number}": textwrap.dedent(block[2]).strip() + "\n"
    for page in [ROOT / "README.rst", *sorted(ROOT.glob("docs/**/*.rst"))]
    for number, block in enumerate(BLOCK.finditer(page.read_text()), 1)
}
WHOLE = [
    place
    for place, text in BLOCKS.items()
    if re.search(r"^\[server\]", text, re.M) and not text.startswith("# Add to")
]
PATH_KEY = re.compile(r'\b(\w+_file|\w+_dir|folder|path|certificate|key) *= *"([^"]+)"')


def with_its_files(text, folder):
    """Move each path that it names into the folder, and put something there."""
    database = f"postgresql:///ipage?host={folder}"

    def supply(found):
        key, path = found[1], folder / found[2].lstrip("/")
        path.parent.mkdir(parents=True, exist_ok=True)
        if key.endswith("_dir") or key == "folder":
            path.mkdir(mode=0o700, exist_ok=True)
        elif key != "path":
            path.write_text(contents(key))
            path.chmod(0o600)
        if key == "plugin_dir":
            for plugin in ROOT.glob("etc/plugins/*.py"):
                shutil.copy(plugin, path)
        return f'{key} = "{path}"'

    def contents(key):
        if key in ("ca_file", "certificate", "key"):
            self_signed(folder / "made.pem")
            return (folder / "made.pem").read_text()
        special = {"database_file": database, "url_file": "https://example.org/"}
        return special.get(key, "a" * 16 if "token" in key else "12345678")

    # No example's database is there to be reached.
    text = re.sub(r'postgresql://[^"]*', database, text)
    return PATH_KEY.sub(supply, text)


def test_whole_configurations_and_fragments_are_both_found():
    assert 0 < len(WHOLE) < len(BLOCKS)


@pytest.mark.parametrize("place", BLOCKS)
def test_each_block_parses(place):
    tomllib.loads(BLOCKS[place])


@pytest.mark.parametrize("place", WHOLE)
def test_check_passes_each_whole_configuration(place, tmp_path):
    config = tmp_path / "ipage.toml"
    config.write_text(with_its_files(BLOCKS[place], tmp_path))
    result = CliRunner().invoke(main, ["--config", str(config), "check"])
    assert result.exit_code == 0, result.output
