"""A site with a pager and a mail carrier, for reports."""

import csv
import io

from ipage.core.directory import report_plans
from ipage.core.history import report_rows
from ipage.interfaces import (
    CarrierKind,
)
from ipage.model.report import (
    Column,
    DateRange,
    Report,
    ReportEmail,
)
from tests.logic.rig import FakeCarrier, SiteCase, route

TEXT = (Column.MESSAGE_TEXT,)
PLAIN = {"date_range": DateRange.ALL, "include_header": False, "columns": TEXT}
MAILED = {
    **PLAIN,
    "name": "Log",
    "email_carrier_id": 2,
    "emails": (ReportEmail("a@b"),),
}


def table(request, report):
    span = report_plans.span_on_demand(request, report)
    return list(csv.reader(report_rows.lines(request, report, span)))


class ReportCase(SiteCase):
    def setUp(self):
        super().setUp()
        self.boot("2027-01-01 00:00")

    def boot(self, wall):
        self.set_time(wall)
        self.pager, self.mail = FakeCarrier(self.clock), FakeCarrier(self.clock)
        self.start(
            route(
                self.pager,
                kind=CarrierKind.TAP_IP,
                max_length=30,
                overflow="truncate",
                fragment=False,
            ),
            route(self.mail, id=2, kind=CarrierKind.EMAIL),
        )
        self.clock.run_for(0)

    def texts(self, who=None, **fields):
        return [
            text
            for [text] in self.act(table, Report(**{**PLAIN, **fields}), who=who)[1:]
        ]

    def submit_at(self, wall, text):
        self.set_time(wall)
        self.submit(text)

    def mailed(self):
        files = [each.attachment.data.decode("utf-8-sig") for each in self.mail.tried]
        return [[row[0] for row in csv.reader(io.StringIO(each))][1:] for each in files]
