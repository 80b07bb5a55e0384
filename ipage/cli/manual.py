"""Where this installation keeps the manual and the examples."""

import os
from pathlib import Path

import ipage


def whereabouts() -> list[tuple[str, Path]]:
    """Empty if they have been left out, as in many containers."""
    above = Path(ipage.__file__).parents
    # In a checkout; or under the prefix, which is a few levels above the package.
    for folder in (above[1], *(prefix / "share/doc/ipage" for prefix in above)):
        manual, example = folder / "docs/index.rst", folder / "etc/ipage.toml"
        if os.path.exists(manual) and os.path.exists(example):
            return [("Manual", manual), ("An example of every type", example)]
    return []
