"""The forms for contacts, templates, and whatever has a list of members."""

from typing import TypeVar

from attrs import evolve

from ipage.core.directory import addressing, entries
from ipage.core.request import Request
from ipage.model.codes import Priority
from ipage.model.directory import Address, Addressed, Contact, Entry, Template
from ipage.web.console.fields import MAX_ID, Form, as_member, as_number

E = TypeVar("E", bound=Entry)
A = TypeVar("A", bound=Addressed)


def read_contact(request: Request, old: Contact, form: Form) -> Contact:
    rows = form.rows("more_carrier", "more_address", "more_priority", "more_quiet")
    further = [
        Address(
            as_number(carrier, "carrier"), address, as_member(least, Priority), quiet
        )
        for carrier, address, least, quiet in rows
        if address
    ]
    carrier_id, address = form.number("carrier", "carrier"), form.text("address")
    return evolve(old, carrier_id=carrier_id, address=address, further=tuple(further))


def read_template(request: Request, old: Template, form: Form) -> Template:
    priority = (
        form.choice("priority", Priority) if form.texts("priority") else old.priority
    )
    new = with_recipients(request, old, form)
    return evolve(new, text=form.exact("text"), priority=priority)


def with_recipients(request: Request, old: A, form: Form) -> A:
    """Like `with_members`, for what may hold addresses too."""
    dropped = {as_number(id, "member", MAX_ID) for id in form.filled("drop")}
    gone = form.filled("drop_address")
    addresses = tuple(text for text in old.addresses if text not in gone)
    kept = evolve(entries.with_members(old, [], dropped), addresses=addresses)
    return addressing.with_recipients(request, kept, form.filled("add"))


def with_members(request: Request, old: E, form: Form) -> E:
    """The form has only the changes, since a list can have thousands of members."""
    kinds = list(old.lists().values())
    added = [entries.named_among(request, kinds, name) for name in form.filled("add")]
    dropped = {as_number(id, "member", MAX_ID) for id in form.filled("drop")}
    return entries.with_members(old, added, dropped - {member.id for member in added})
