"""How to run this installation again, for commands that say what to type next."""

import sys
from pathlib import Path


def own_command() -> list[str]:
    """As it was run, since its folder may not be on the PATH."""
    name = Path(sys.argv[0]).name
    if name == "__main__.py":
        return [sys.executable, "-m", "ipage.cli"]
    return [sys.argv[0] if name == "ipage" else "ipage"]
