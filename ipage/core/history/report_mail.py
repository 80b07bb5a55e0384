"""
A report as mail in the queue.

Building one can take long, so `build` only reads; `enqueue` is the short write.
"""

from attrs import evolve

from ipage.core.directory.periods import Span
from ipage.core.directory.report_plans import mail_route
from ipage.core.history import report_rows
from ipage.core.messages import submission, transitions
from ipage.core.request import Request
from ipage.model.codes import ConnectionType, Result
from ipage.model.delivery import Attachment
from ipage.model.message import Destination, Message, Origin, Submission
from ipage.model.refusal import Refusal
from ipage.model.report import Content, Report, ReportEmail
from ipage.store import messages
from ipage.wire import spreadsheet

MAX_BYTES = 10 * 1024 * 1024
AGE_MINUTES = 3 * 24 * 60


def build(request: Request, report: Report, span: Span) -> Attachment | None:
    """
    Return the CSV file, or None if the report is empty and may not be.

    @raise Refusal: If it cannot be mailed.
    """
    mail_route(request, report)
    rows, has_found = report_rows.table(request, report, span)
    if not (has_found or report.allow_empty):
        return None
    data = bytearray(spreadsheet.BOM)
    for line in spreadsheet.lines(rows):
        data += line.encode()
        if len(data) > MAX_BYTES:
            raise Refusal(
                f'Report "{report.name}" is over {MAX_BYTES >> 20} MiB. '
                'To mail it, narrow it; "ipage report run" can write it to a file.'
            )
    name = report_rows.file_name(request, report.name)
    return Attachment(name, "text/csv", bytes(data))


def enqueue(request: Request, report: Report, attachment: Attachment) -> list[Message]:
    id = messages.add_attachment(request.tx, attachment)
    mails = [
        evolve(_mail(request, report, to), attachment_id=id) for to in report.emails
    ]
    return messages.insert(request.tx, mails)


def describe(report: Report, mails: list[Message]) -> str:
    """@raise Refusal: If every address was refused."""
    if not mails:
        nouns = "messages" if report.content is Content.MESSAGES else "escalations"
        return f'Report "{report.name}" found no {nouns}, so no e-mail is sent.'
    queued = ", ".join(mail.address for mail in mails if not mail.finished)
    problems = " ".join(mail.description for mail in mails if mail.finished)
    if not queued:
        raise Refusal(problems)
    return f'Report "{report.name}" is queued for {queued}. {problems}'.strip()


def record_failure(request: Request, report: Report, cause: str) -> list[Message]:
    """Put in the history that an automatic report was not sent, and why."""
    mails = [_mail(request, report, to) for to in report.emails or [ReportEmail("")]]
    failed = [
        transitions.refused(m, Result.SEND_ERROR, cause, request.now) for m in mails
    ]
    return messages.insert(request.tx, failed)


def _mail(request: Request, report: Report, to: ReportEmail) -> Message:
    asked = Submission(
        Destination(report.email_carrier_id, to.address, listed=report.system),
        to.text or f'Report "{report.name}" is attached.',
        age=AGE_MINUTES,
        subject=to.subject or report.name,
    )
    origin = Origin(request.actor, ConnectionType.ANY)
    mail = submission.admit(request, origin, asked)
    # Due now, not ready: that is how a server notices what a command has queued.
    return mail if mail.finished else evolve(mail, due_at=request.now)
