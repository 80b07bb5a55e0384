"""
What carriers and listeners are built from. The names in `__all__` are public API.

Each is imported when it is first used, so a site pays only for what it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ipage.model.line import IResident, LineFormat
    from ipage.model.refusal import quote
    from ipage.timing import Signal, cancel, monotonic, sleep
    from ipage.toolkit._connecting import connect
    from ipage.toolkit._conversation import Conversation, ConversationFailed
    from ipage.toolkit._http.client import HttpClient
    from ipage.toolkit._http.response import HttpResponse
    from ipage.toolkit._http.settings import HttpSettings
    from ipage.toolkit._polling import PollRequests
    from ipage.toolkit._spelling import spell_ascii, spell_gsm
    from ipage.toolkit._tls import tls_options
    from ipage.wire.addresses import (
        address_of,
        international_number,
        mailbox,
        mobile_number,
        pager_id,
    )
    from ipage.wire.redaction import Redactor

__all__ = [
    "Conversation",
    "ConversationFailed",
    "HttpClient",
    "HttpResponse",
    "HttpSettings",
    "IResident",
    "LineFormat",
    "PollRequests",
    "Redactor",
    "Signal",
    "address_of",
    "cancel",
    "connect",
    "international_number",
    "mailbox",
    "mobile_number",
    "monotonic",
    "pager_id",
    "quote",
    "sleep",
    "spell_ascii",
    "spell_gsm",
    "tls_options",
]

_MODULES = {
    "ipage.model.line": ["IResident", "LineFormat"],
    "ipage.model.refusal": ["quote"],
    "ipage.timing": ["Signal", "cancel", "monotonic", "sleep"],
    "ipage.toolkit._connecting": ["connect"],
    "ipage.toolkit._conversation": ["Conversation", "ConversationFailed"],
    "ipage.toolkit._http.client": ["HttpClient"],
    "ipage.toolkit._http.response": ["HttpResponse"],
    "ipage.toolkit._http.settings": ["HttpSettings"],
    "ipage.toolkit._polling": ["PollRequests"],
    "ipage.toolkit._spelling": ["spell_ascii", "spell_gsm"],
    "ipage.toolkit._tls": ["tls_options"],
    "ipage.wire.addresses": [
        "address_of",
        "international_number",
        "mailbox",
        "mobile_number",
        "pager_id",
    ],
    "ipage.wire.redaction": ["Redactor"],
}

# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                value = globals()[name] = getattr(import_module(module), name)
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
