"""Regular expressions that a site writes in its settings."""

import re


def check_pattern(_settings: object, _field: object, pattern: str) -> None:
    """An attrs validator."""
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"is not a regular expression: {error}") from None
