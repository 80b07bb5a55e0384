"""What each role may do, and who has it."""

from collections import Counter

from ipage.core.admin import account_admin
from ipage.core.request import Request
from ipage.model.account import Role
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

# Each role may also do all that those above it here may.
ABILITIES = {
    Role.SENDER: ("Page the directory", "Page a typed address", "Keep private objects"),
    Role.RESPONDER: (
        "See a page to its contact",
        "Answer a question to its contact",
        "Acknowledge an escalation that paged it",
        "Arrange its own cover",
    ),
    Role.OPERATOR: (
        "See any message",
        "Answer any question",
        "Acknowledge any escalation",
        "Resend another's message",
        "Read the inbox",
        "Arrange anyone's cover",
        "Cancel another's message",
    ),
    Role.ADMIN: (
        "Change the shared directory",
        "Pause a carrier",
        "Manage accounts",
        "Read the audit log",
    ),
}

screens = Screens()


@screens.get("/roles")
async def show(visit: Visit) -> Answer:
    def gather(request: Request) -> Values:
        accounts = account_admin.every(request)
        return {
            "abilities": ABILITIES,
            "counts": Counter(account.role for account in accounts),
            "untied": [
                account
                for account in accounts
                if account.role is Role.RESPONDER and account.contact_id is None
            ],
        }

    return await visit.show("roles.html", gather)
