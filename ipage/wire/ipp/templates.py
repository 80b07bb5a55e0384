"""ipage's own request for a template, with what iPP's record of one lacks."""

from attrs import frozen

from ipage.model.codes import Priority
from ipage.wire.ipp.records import Record


@frozen
class TemplateToSend:
    """@ivar recipient: What to page for its own recipients; empty if it has none."""

    name: str
    text: str
    recipient: str = ""
    priority: Priority | None = None


TEMPLATE_TO_SEND = Record(TemplateToSend, "name text recipient priority", least=2)
