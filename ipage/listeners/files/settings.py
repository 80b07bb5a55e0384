"""The file drop's keys."""

from pathlib import Path

from attrs import field, frozen
from attrs.validators import gt

from ipage.toolkit import quote


@frozen(kw_only=True)
class FilesSettings:
    path: Path
    encoding: str | None = field(default=None)
    settle: float = field(default=2.0, validator=gt(0))

    @encoding.validator
    def _check_encoding(self, _: object, name: str | None) -> None:
        try:
            if name is None or b"To:\n".decode(name) == "To:\n":
                return
        except (LookupError, ValueError):
            pass
        raise ValueError(
            f"must be a code page such as cp1251, not {quote(str(name))}. "
            "Unicode is recognised by itself"
        )
