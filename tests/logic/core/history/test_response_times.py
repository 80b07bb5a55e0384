"""What reports say of answers, and of how long they took."""

import csv
import io
import statistics

from attrs import astuple, evolve

from ipage.core.directory import entries, report_plans
from ipage.core.directory.periods import Span
from ipage.core.escalation import acknowledging, cancellation
from ipage.core.history import activity, response_times
from ipage.interfaces import MessageRefused, Progress, Question, Receipt
from ipage.model.codes import SentStatus, State
from ipage.model.duty import Policy, Step
from ipage.model.order import Order
from ipage.model.report import (
    AutoPeriod,
    Column,
    Content,
    ExtraColumn,
    NamedPeriod,
    Report,
)
from tests.logic.core.escalation.case import BO, ID, EscalationCase
from tests.logic.core.history.case import MAILED, PLAIN, ReportCase, table
from tests.logic.rig import at


class ResponseTests(EscalationCase):
    def wait(self, seconds):
        self.clock.rightNow += seconds
        self.clock.run_for(0)

    def ack(self, id, by="Ann"):
        self.act(activity.acknowledge, id, "a test", by)

    def times(self, span=None, who=None):
        return self.act(response_times.by_policy, span or Span(), who=who)

    def cells(self, *extras):
        report = Report(**{**PLAIN, "columns": ()}, extra_columns=extras)
        return self.act(table, report)[1:]

    def test_the_median_and_the_90th_percentile(self):
        waits = [7, 250, 31, 2.5, 90, 44]
        for number, wait in enumerate(waits):
            self.alarm()
            self.wait(wait)
            self.ack(ID + number)
            [row] = self.times()
            so_far = waits[: number + 1] * (1 if number else 2)
            tenths = statistics.quantiles(so_far, n=10, method="inclusive")
            assert abs(row.median_seconds - statistics.median(so_far)) < 0.051
            assert abs(row.p90_seconds - tenths[8]) < 0.051
            assert row.longest_seconds == max(so_far)

    def test_how_each_ending_counts(self):
        self.change(steps=(Step(self.ids[0], 1),))
        began = self.clock.seconds()
        for _ in "unanswered", "late", "cleared too late", "resolved":
            self.alarm()
        self.write(acknowledging.resolve, self.escalation(ID + 3), began)
        self.alarm("held", hold_until=began + 100)
        self.alarm("still held", hold_until=began + 9999)
        self.alarm("cancelled while held", hold_until=began + 9999)
        self.act(cancellation.by_account, ID + 6)
        self.wait(100)
        self.wait(10)
        self.write(acknowledging.resolve, self.escalation(ID + 2), began + 110)
        self.ack(ID + 1)
        self.ack(ID + 4)
        self.alarm("open")
        self.change(name="Renamed")
        named = "Renamed", self.policy.id
        assert [*map(astuple, self.times())] == [(*named, 6, 2, 2, 1, 1, 60, 100, 110)]
        [later] = self.times(Span(began + 100, began + 101))
        assert astuple(later) == (*named, 1, 1, 0, 0, 0, 10, 10, 10)
        assert self.times(who=self.add_account("other")) == []

    def test_policies_are_kept_apart_and_outlive_their_removal(self):
        day = self.add(Policy(name="Day", steps=(Step(self.ids[1]),)))
        self.alarm()
        self.order(Order(("Day",), "x"))
        self.wait(5)
        self.ack(ID + 1)
        self.act(entries.delete, Policy, day.id)
        report = Report(**PLAIN, content=Content.RESPONSE_TIMES)
        headings, *rows = self.act(table, report)
        assert headings[-3:] == ["Median Seconds", "P90 Seconds", "Longest Seconds"]
        assert [(row[0], row[-2]) for row in rows] == [("Day", "5.0"), ("Night", "")]
        assert len(self.act(table, evolve(report, search="fire"))) == 2

    def test_who_acknowledged_and_when(self):
        self.change(needs=2)
        self.alarm()
        self.wait(20)
        self.finish(self.reply(f"ack {ID}"))
        self.wait(5)
        self.ack(ID, "Di")
        columns = (
            ExtraColumn.CONTACT,
            ExtraColumn.THROUGH,
            ExtraColumn.ESCALATION,
            ExtraColumn.ACKNOWLEDGED_BY,
            ExtraColumn.DATE_ACKNOWLEDGED,
            ExtraColumn.SECONDS_TO_ACKNOWLEDGE,
        )
        page = self.cells(*columns)[0]
        assert page[:3] == ["Ann", 'Policy "Night"', str(ID)]
        assert page[3].startswith("Ann") and page[3].endswith("; Di (by ops)")
        assert page[4:] == ["2027-01-15 08:00:20", "20"]

    def test_a_reply_and_a_receipt_keep_their_own_times_in_either_order(self):
        self.order(Order(("Ann", "Bo"), "Come?", question=Question(("Yes", "No"))))
        self.wait(10)
        self.finish(self.mailroom.receipt(Receipt("r1", Progress.DELIVERED)))
        self.wait(10)
        self.finish(self.reply("Yes"))
        self.finish(self.reply("2", BO))
        self.wait(10)
        self.finish(self.mailroom.receipt(Receipt("r2", Progress.DELIVERED)))
        self.finish(self.mailroom.receipt(Receipt("r1", Progress.READ)))
        columns = (
            ExtraColumn.DATE_DELIVERED,
            ExtraColumn.ANSWER,
            ExtraColumn.REPLY_TEXT,
            ExtraColumn.DATE_ANSWERED,
            ExtraColumn.SECONDS_TO_ANSWER,
        )
        assert self.cells(*columns) == [
            ["2027-01-15 08:00:10", "Yes", "Yes", "2027-01-15 08:00:20", "20"],
            ["2027-01-15 08:00:30", "No", "2", "2027-01-15 08:00:20", "20"],
        ]


class PeriodTests(ReportCase):
    def test_failures_leave_out_what_was_cancelled_on_purpose(self):
        self.pager.always["bad"] = MessageRefused("No.")
        self.submit("old", address="bad")
        self.set_time("2027-01-02 08:00")
        self.submit("failed", address="bad")
        later = self.clock.seconds() + 99
        self.act(activity.cancel, self.submit("cancelled", hold_until=later))
        late = self.submit("late", hold_until=later)
        self.finish(self.dispatcher.withdraw([late], "Withdrawn: not sent in 9 s."))
        today = {"period": NamedPeriod.TODAY}
        assert self.texts(statuses=(SentStatus.ERROR,), **today) == ["failed", "late"]
        assert self.texts(states=(State.CANCELLED,)) == ["cancelled", "late"]
        report = Report(states=(State.FAILED,), include_header=False, **today)
        headings, row = self.act(table, report)
        assert (headings[-2:], row[-1]) == (["Priority Text", "State"], "failed")

    def test_the_released_acknowledged_column_is_explained(self):
        report = Report(columns=(Column.ACKNOWLEDGED,))
        *_, note, _, headings, _ = self.act(table, report)
        assert headings == ["Acknowledged"] and "sender was told" in note[1]

    def test_a_monthly_report_covers_the_calendars_months(self):
        self.set_time("2027-01-20")
        monthly = {**MAILED, "auto": True, "auto_period": AutoPeriod.MONTHLY}
        self.add(Report(**monthly))
        start = at("2027-01-01 06:00")
        self.add(Report(**monthly, period=NamedPeriod.LAST_MONTH, auto_start=start))
        self.submit_at("2027-01-31 23:59:59", "january")
        self.submit_at("2027-02-01 00:00", "february")
        self.set_time("2027-02-01 06:00")
        assert self.mailed() == [["january"]] * 2
        self.submit_at("2027-02-02", "more")
        self.crash()
        self.boot("2027-04-03")
        assert self.mailed() == [["february", "more"]] * 2

    def test_response_times_are_mailed_unless_there_are_none(self):
        fields = {**MAILED, "content": Content.RESPONSE_TIMES}
        self.add(Report(**fields, auto=True, auto_period=AutoPeriod.MONTHLY))
        self.finish(self.switchboard.escalate(self.origin, [(self.page("x"), 5)]))
        self.clock.rightNow += 42
        self.act(activity.acknowledge, ID, "a test", "")
        self.set_time("2027-02-01")
        self.set_time("2027-03-01")
        [mail] = self.mail.tried
        [row] = csv.DictReader(io.StringIO(mail.attachment.data.decode("utf-8-sig")))
        assert (row["Policy"], row["Median Seconds"]) == ("", "42.0")

    def test_a_client_that_changes_what_it_sees_is_obeyed(self):
        old = Report(auto_period=AutoPeriod.MONTHLY, period=NamedPeriod.TODAY)
        seen = old.in_days()
        assert report_plans.as_saved_by_client(old, seen) == old
        changed = evolve(seen, auto_interval=7, date_to=at("2027-01-01"))
        assert report_plans.as_saved_by_client(old, changed) == evolve(
            changed, period=None
        )
