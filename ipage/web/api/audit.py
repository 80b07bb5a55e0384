"""Reading the audit log."""

from datetime import datetime

from attrs import frozen

from ipage.core.admin import audit_log
from ipage.core.admin.audit_log import AuditRecord
from ipage.core.history.activity import Part
from ipage.core.request import Request
from ipage.model.audit import Topic
from ipage.model.hints import recast
from ipage.web.api.operation import Listing, Operations, PartQuery

operations = Operations()


@frozen(kw_only=True)
class AuditSearch(PartQuery):
    """
    @ivar account: Who acted.
    @ivar search: Words that must all be in an entry, whatever their case and accents.
    @ivar since: With no offset, it is in the server's zone.
    @ivar until: Likewise. A midnight stands for the whole day that it starts.
    """

    topic: Topic | None = None
    account: str = ""
    search: str = ""
    since: datetime | None = None
    until: datetime | None = None


@operations.add_search(
    "/audit",
    "List the audit log's entries, newest first.",
    query=AuditSearch,
    gives=Listing("entries", AuditRecord, paged=True),
)
def audit(request: Request, query: AuditSearch) -> Part[AuditRecord]:
    wanted = recast(query, audit_log.Wanted)
    return audit_log.read(request, wanted, query.before, query.limit)
