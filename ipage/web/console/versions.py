"""Noticing that what a form edits has changed since the form was opened."""

import hashlib
from typing import Any

import attrs

from ipage.model.directory import MEMBER_FIELDS
from ipage.model.refusal import Conflict
from ipage.web.console.fields import Form

# No form overwrites these: it has only the changes to a list of members.
_SAFE = {*MEMBER_FIELDS, "sent_count", "sent_at", "password_hash", "login_generation"}


def of(*values: Any) -> str:
    """@param values: Instances of attrs classes."""
    fields = [
        attrs.asdict(value, filter=lambda field, _: field.name not in _SAFE)
        for value in values
    ]
    return hashlib.sha256("".join(map(ascii, fields)).encode()).hexdigest()


def check(form: Form, *values: Any) -> None:
    if form.flag("version") and form.text("version") != of(*values):
        raise Conflict(
            "This has been changed since you opened it, so nothing was saved. "
            "Reload the page, and make your change again."
        )
