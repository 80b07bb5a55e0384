"""Where this installation keeps the manual and the examples."""

from pathlib import Path

import ipage


def whereabouts() -> list[tuple[str, Path]]:
    """Empty if they have been left out, as in many containers."""
    package = Path(ipage.__file__).parent
    if (package.parent / "docs/index.rst").exists():
        manual, examples = package.parent / "docs", package.parent / "etc"
        return [("Manual", manual / "index.rst"), ("Examples", examples)]
    # The package is a few levels below the prefix, whichever way it was installed.
    for prefix in package.parents:
        folder = prefix / "share/doc/ipage"
        if (manual := folder / "docs/index.rst").exists():
            return [("Manual", manual), ("Examples", folder / "examples")]
    return []
