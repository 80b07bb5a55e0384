"""The devices, ports, secrets and certificates that settings hold."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args, get_origin

import attrs

from ipage.model.hints import field_types
from ipage.model.setting import ClientEndpoint, DeviceName, Secret, ServerEndpoint


def devices_in(settings: object) -> list[str]:
    """Each device that a `DeviceName` names, once."""
    names = (value for hint, value in _values_in(settings) if hint is DeviceName)
    return list(dict.fromkeys(names))


def server_endpoints_in(settings: object) -> list[str]:
    return [value for hint, value in _values_in(settings) if hint is ServerEndpoint]


def secrets_in(settings: object) -> list[Secret]:
    values = (value for _, value in _values_in(settings))
    return [value for value in values if isinstance(value, Secret) and value.value]


def certificates_in(settings: object) -> list[bytes]:
    """Digests of the PEM files that settings name, so that a renewal is a change."""
    paths: list[Path] = []
    for hint, value in _values_in(settings):
        if hint in (ClientEndpoint, ServerEndpoint) and isinstance(value, str):
            paths += map(Path, re.split("[:=]", value))
        elif isinstance(value, Path):
            paths.append(value)
    return [hashlib.sha256(pem).digest() for path in paths if (pem := _pem_in(path))]


def _values_in(value: Any, hint: Any = None) -> Iterator[tuple[Any, Any]]:
    """Every value with its declared type, through lists, tables and inner classes."""
    arguments = get_args(hint) if get_origin(hint) in (tuple, dict) else (None, None)
    if isinstance(value, tuple | list):
        for item in value:
            yield from _values_in(item, arguments[0])
    elif isinstance(value, Mapping):
        for item in value.values():
            yield from _values_in(item, arguments[-1])
    elif attrs.has(type(value)) and not isinstance(value, Secret):
        try:
            hints = field_types(type(value))
        except NameError:
            return  # Not a class that is read from a table: a converter made it.
        for name, inner_hint in hints.items():
            yield from _values_in(getattr(value, name, None), inner_hint)
    elif value:
        yield hint, value


def _pem_in(path: Path) -> bytes | None:
    with suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size < 2**20:
            data = path.read_bytes()
            return data if b"-----BEGIN " in data else None
    return None
