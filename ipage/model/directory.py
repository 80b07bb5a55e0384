"""What accounts keep: iPP's "message objects". Schedules and reports are their kin."""

from functools import cache
from typing import ClassVar

from attrs import fields_dict, frozen

from ipage.model.codes import Priority


@frozen(kw_only=True)
class Entry:
    """
    What every object has. The server sets `id` and `owner`.

    @ivar system: Whether it is shared: the site's, which every account can see.
    @ivar owner: Whose a private object is; who made a shared one.
    """

    noun: ClassVar[str]

    id: int = 0
    name: str = ""
    owner: str = ""
    system: bool = False
    notes: str = ""

    @classmethod
    def plural(cls) -> str:
        return f"{cls.noun[:-1]}ies" if cls.noun.endswith("y") else f"{cls.noun}s"

    @classmethod
    def lists(cls) -> "dict[str, type[Entry]]":
        """Those of `MEMBER_FIELDS` that this kind has, and the kind that each lists."""
        kinds = _member_kinds()
        return {name: kinds[name] for name in kinds if name in fields_dict(cls)}

    def listed(self) -> list[int]:
        """The ids in all its `lists`, in order."""
        return [id for name in MEMBER_FIELDS for id in getattr(self, name, ())]

    def references(self) -> set[int]:
        """The ids of every object that it names."""
        return set(self.listed())


@frozen
class Address:
    """
    One way to reach a contact.

    @ivar lowest_priority: Pages that are less urgent than this do not use it.
    @ivar quiet_hours: Such as "22:00-07:00", in the server's zone. Only critical
        pages use it then.
    """

    carrier_id: int
    address: str
    lowest_priority: Priority = Priority.LOW
    quiet_hours: str = ""


@frozen(kw_only=True)
class Contact(Entry):
    """@ivar further: Tried in order when its first address fails."""

    noun: ClassVar[str] = "contact"

    address: str = ""
    carrier_id: int | None = None
    further: tuple[Address, ...] = ()


def addresses_of(contact: Contact) -> list[tuple[int | None, str]]:
    """Each with its carrier's id. The first is there even if it is blank."""
    further = [(other.carrier_id, other.address) for other in contact.further]
    return [(contact.carrier_id, contact.address), *further]


@frozen(kw_only=True)
class Group(Entry):
    noun: ClassVar[str] = "group"

    contacts: tuple[int, ...] = ()
    groups: tuple[int, ...] = ()
    rotas: tuple[int, ...] = ()


@frozen(kw_only=True)
class Addressed(Entry):
    """
    An object that holds the recipients of a message.

    @ivar addresses: Each is ``carrier:address``.
    """

    contacts: tuple[int, ...] = ()
    groups: tuple[int, ...] = ()
    rotas: tuple[int, ...] = ()
    policies: tuple[int, ...] = ()
    addresses: tuple[str, ...] = ()

    @property
    def has_recipients(self) -> bool:
        return bool(self.addresses or self.listed())


@frozen(kw_only=True)
class Template(Addressed):
    """@ivar priority: None leaves it to the sender."""

    noun: ClassVar[str] = "template"

    text: str = ""
    priority: Priority | None = None

    @property
    def as_recipients(self) -> tuple[str, ...]:
        """What a sender gives to page those whom it holds."""
        return (f"#{self.id}",) if self.has_recipients else ()


@frozen(kw_only=True)
class Folder(Entry):
    noun: ClassVar[str] = "folder"

    contacts: tuple[int, ...] = ()
    groups: tuple[int, ...] = ()


# The fields, in any kind of object, that list other objects by id.
MEMBER_FIELDS = ("contacts", "groups", "rotas", "policies")


@cache
def _member_kinds() -> dict[str, type[Entry]]:
    # Not at the top, since that module needs `Entry`.
    from ipage.model.duty import Policy, Rota

    return {cls.plural(): cls for cls in (Contact, Group, Rota, Policy)}


@frozen
class TypeName:
    """What a site calls one kind of object."""

    singular: str
    plural: str
