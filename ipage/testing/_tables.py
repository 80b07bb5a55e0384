"""Reading the keys that a test gives in place of a configuration file's table."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ipage.interfaces import ClientEndpoint, DeviceName, Network, ServerEndpoint
from ipage.table_reader import Parser, Reader, keys_of

_PARSERS: dict[object, Parser] = {
    ClientEndpoint: str,
    ServerEndpoint: str,
    DeviceName: str,
    Network: Network.read,
}


def read_table(cls: type, keys: Mapping[str, Any], also: Iterable[str] = ()) -> Any:
    """
    @param also: Keys that are allowed, though the class may not have them.
    @raise ValueError: With a line for each problem.
    """
    known = [*keys_of(cls), *also]
    problems = [f"{key}: is not a known key" for key in keys if key not in known]
    settings: Any = Reader(Path(), _PARSERS).read(
        cls, keys, lambda key, cause: problems.append(f"{key}: {cause}")
    )
    if problems:
        raise ValueError("\n".join(problems))
    return settings
