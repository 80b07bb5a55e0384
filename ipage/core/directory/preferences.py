"""An account's own details and settings, and the site's type names."""

from collections import defaultdict

from attrs import evolve

from ipage.core import audit
from ipage.core.accounts import accounts
from ipage.core.directory.entries import IPP_KINDS, KINDS, check_limits
from ipage.core.request import Request
from ipage.model.account import Permission
from ipage.model.audit import Author, Topic
from ipage.model.directory import TypeName
from ipage.model.preferences import MessageSettings
from ipage.model.refusal import Refusal, quote
from ipage.store import objects, preferences
from ipage.store.transaction import Transaction

DETAILS = ("pager", "mobile", "email", "display_name")


def _check_own(request: Request, name: str) -> None:
    if name.strip().casefold() != request.actor.name.casefold():
        raise Refusal(f"{quote(name)} is not the account that is logged in.")


def change_details(request: Request, name: str, details: dict[str, str]) -> None:
    """Change some of `DETAILS`. An account cannot change its own name or rights."""
    _check_own(request, name)
    changed = evolve(request.actor, **{k: details[k] for k in DETAILS if k in details})  # type: ignore[arg-type]
    check_limits(changed)
    accounts.change(request.tx, request.actor, changed, request.author)


def message_settings(request: Request) -> MessageSettings:
    return preferences.message_settings(request.tx, request.actor)


def save_message_settings(request: Request, settings: MessageSettings) -> None:
    _check_own(request, settings.owner)
    check_limits(settings)
    preferences.save_message_settings(request.tx, request.actor, settings)


def type_names(tx: Transaction) -> dict[str, TypeName]:
    """For each kind of object, in iPP's order."""
    chosen = preferences.type_names(tx)
    nouns = [cls.noun for cls in IPP_KINDS]
    return {n: chosen.get(n) or TypeName(n.title(), f"{n.title()}s") for n in nouns}


def set_type_name(tx: Transaction, noun: str, name: TypeName, by: Author) -> None:
    if not (name.singular.strip() and name.plural.strip()):
        raise Refusal("A type name cannot be empty.")
    check_limits(name)
    if name != type_names(tx)[noun]:
        preferences.save_type_name(tx, noun, name)
        summary = (
            f"Renamed the type {noun} to {quote(name.singular)}, {quote(name.plural)}"
        )
        audit.record(tx, by, Topic.SERVER, summary)


def shared_type_names(tx: Transaction) -> list[str]:
    """A warning for each name that two kinds have. A swap has to pass through one."""
    names, nouns_called = type_names(tx), defaultdict(list)
    for cls in KINDS:
        name = names.get(cls.noun) or TypeName(cls.noun, cls.plural())
        for word in dict.fromkeys(map(objects.fold, (name.singular, name.plural))):
            nouns_called[word].append(cls.noun)
    clashes: dict[str, str] = {}
    for word, nouns in nouns_called.items():
        if nouns[1:]:
            clashes.setdefault(" and ".join(nouns), word)
    return [
        f"The types {nouns} have one name, {quote(word)}, so lists cannot tell them "
        "apart."
        for nouns, word in clashes.items()
    ]


def rename_types(request: Request, names: dict[str, TypeName]) -> None:
    request.require(Permission.SET_SERVER)
    for noun, name in names.items():
        set_type_name(request.tx, noun, name, request.author)
    for warning in shared_type_names(request.tx):
        request.warn(warning)
