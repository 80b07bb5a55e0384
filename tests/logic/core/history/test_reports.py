from attrs import evolve

from ipage.core.directory import entries
from ipage.core.history import report_mail
from ipage.core.jobs.retention import Retention
from ipage.core.messages import receipts
from ipage.interfaces import (
    CarrierDown,
    CarrierKind,
    MessageRefused,
    Priority,
    Progress,
    Receipt,
    Sent,
)
from ipage.model.account import ALL_PERMISSIONS
from ipage.model.codes import AddressType, SentStatus, State
from ipage.model.message import Origin
from ipage.model.refusal import Refusal
from ipage.model.report import (
    FILTERS,
    AutoPeriod,
    Column,
    DateRange,
    Report,
    TextSearch,
)
from tests.logic.core.history.case import MAILED, PLAIN, ReportCase, table
from tests.logic.rig import at


class FilterTests(ReportCase):
    def test_each_mask_and_list(self):
        self.pager.always["bad"] = MessageRefused("No.")
        self.submit("sent", priority=Priority.CRITICAL)
        self.submit("failed", address="bad", priority=Priority.LOW)
        self.submit("cut" + " " * 30 + "x")
        self.submit(
            "held", carrier=2, address="A@b", hold_until=self.clock.seconds() + 99
        )
        self.submit("lost", carrier=7)
        for fields, expected in [
            ({"statuses": (SentStatus.NOT_SENT,)}, "held"),
            ({"statuses": (SentStatus.SENT,)}, "sent"),
            (
                {"statuses": (SentStatus.ERROR, SentStatus.SENT_WITH_ERROR)},
                "failed cut x lost",
            ),
            (
                {
                    "statuses": tuple(SentStatus),
                    "carrier_kinds": tuple(FILTERS["carrier_kinds"]),
                },
                "sent failed cut x held lost",
            ),
            ({"priorities": (Priority.CRITICAL, Priority.LOW)}, "sent failed"),
            ({"carrier_kinds": (CarrierKind.EMAIL,)}, "held"),
            ({"address_types": (AddressType.PAGER,)}, ""),
            (
                {
                    "address_types": (AddressType.UNKNOWN,),
                    "priorities": (Priority.CRITICAL,),
                },
                "sent",
            ),
            ({"carrier_ids": (2, 7)}, "held lost"),
            ({"addresses": ("a@B", " bad")}, "failed held"),
            ({"accounts": ("nobody",)}, ""),
        ]:
            self.assertEqual(
                " ".join(self.texts(**fields)).split(), expected.split(), fields
            )
        statuses = [SentStatus(n) for n in (1, 2, 3, 0, 2)]
        self.assertEqual([each.status for each in self.history()], statuses)

    def test_date_ranges(self):
        for day in "123":
            self.submit_at(f"2027-02-0{day} 12:00", day)
        dates = {"date_from": at("2027-02-02 12:00"), "date_to": at("2027-02-02 12:00")}
        found = ["".join(self.texts(date_range=each, **dates)) for each in DateRange]
        self.assertEqual(found, ["123", "2", "1", "23"])
        day = {"date_from": at("2027-02-02"), "date_to": at("2027-02-02")}
        self.assertEqual(self.texts(date_range=DateRange.BETWEEN, **day), ["2"])

    def test_a_late_failure_belongs_to_when_it_was_learned(self):
        self.pager.script.append(Sent(reference="r"))
        self.submit("x")
        self.write(
            receipts.take,
            1,
            Receipt("r", Progress.FAILED),
            self.clock.seconds() + 86400,
        )
        later = {"date_range": DateRange.AFTER, "date_from": at("2027-01-02")}
        self.assertEqual(self.texts(**later), ["x"])

    def test_text_search(self):
        texts = ["Fire in ward", "ward\nfire", "firewall 100%", "ÉTÉ"]
        self.submit_all(*map(self.page, texts))
        for search, mode, options, expected in [
            ("fire été", TextSearch.ANY_WORD, {}, [0, 1, 3]),
            ("fire", TextSearch.ANY_WORD, {"partial_match": True}, [0, 1, 2]),
            ("Fire", TextSearch.ANY_WORD, {"case_sensitive": True}, [0]),
            ("ward fire", TextSearch.ALL_WORDS, {}, [0, 1]),
            ("ward fire", TextSearch.EXACT_PHRASE, {}, [1]),
            ("in war", TextSearch.EXACT_PHRASE, {}, []),
            ("in war", TextSearch.EXACT_PHRASE, {"partial_match": True}, [0]),
            ("% .* (", TextSearch.ANY_WORD, {"partial_match": True}, [2]),
        ]:
            found = self.texts(search=search, search_type=mode, **options)
            self.assertEqual(found, [texts[n] for n in expected], search)

    def test_every_column_can_be_shown_and_sorted_by(self):
        self.submit("b", address="2", priority=Priority.LOW, reference=2)
        self.clock.run_for(5)
        self.submit("A", carrier=7, address="1", reference=1)
        for column in Column:
            report = Report(
                **{**PLAIN, "columns": (column,)}, sorted=True, sort_by=column
            )
            heading, *down = self.act(table, report)
            _, *up = self.act(table, evolve(report, ascending=True))
            self.assertEqual((len(heading), len(up), up), (1, 2, down[::-1]), column)
        self.assertEqual(
            self.texts(sorted=True, sort_by=Column.MESSAGE_TEXT), ["b", "A"]
        )
        self.assertEqual(self.texts(sorted=True, sort_by=Column.DATE_SENT), ["A", "b"])
        self.assertEqual(
            self.texts(sort_by=Column.MESSAGE_TEXT, ascending=True), ["b", "A"]
        )

    def test_the_header_and_the_default_columns(self):
        self.submit("x", reference=77)
        report = Report(name="Log", priorities=(Priority.NORMAL,), search="x")
        *header, blank, headings, row = self.act(table, report)
        self.assertEqual((header[0], blank), (["Report", "Log"], []))
        self.assertIn(["Priorities", "normal"], header)
        self.assertEqual(headings[:3], ["Transaction Id", "Account Id", "Address"])
        self.assertEqual(
            ",".join(row),
            "77,ops,1,1,c1,tap-ip,sent,1,Message sent OK.,x,2027-01-01 00:00:00,normal",
        )

    def test_a_cell_that_starts_like_a_formula_stays_text(self):
        texts = ["=1+1", "+64 21", "-2", "@SUM(A1)", "\t=1", " =1", "＝1"]
        self.submit_all(*map(self.page, [*texts, "a=1"]))
        self.assertEqual(self.texts(), [*(f"'{each}" for each in texts), "a=1"])

    def test_only_bit_18_reaches_other_accounts(self):
        self.submit("ours")
        rest = self.add_account("rest", ALL_PERMISSIONS ^ 1 << 18)
        admin = self.add_account("admin", ALL_PERMISSIONS)
        self.finish(self.switchboard.submit(Origin(rest, 1), [self.page("theirs")]))
        self.assertEqual(self.texts(rest), ["theirs"])
        self.assertEqual(
            self.texts(rest, accounts=("ops",), system=True, owner="admin"), []
        )
        self.assertEqual(self.texts(admin), ["ours", "theirs"])
        self.assertEqual(self.texts(admin, accounts=("OPS",)), ["ours"])


class MailTests(ReportCase):
    def run_now(self, **fields):
        report = self.add(Report(**{**MAILED, **fields}))
        return self.begin(self.switchboard.mail_report(self.account, report.id))

    def automatic(self, **fields):
        fields = {**MAILED, "auto_start": at("2007-08-09 06:00"), **fields}
        return self.add(Report(auto=True, **fields))

    def test_the_mail_survives_a_crash_and_its_file_is_then_dropped(self):
        self.mail.always["a@b"] = CarrierDown("Down.")
        self.submit("x")
        self.successResultOf(self.run_now())
        Retention(self.clock, self.database, None).startService()
        self.clock.run_for(1)
        self.crash()
        self.boot("2027-01-02")
        self.assertEqual(self.mailed(), [["x"]])
        self.assertEqual(self.mail.tried[0].attachment.name, "Log-20270101-0000.csv")
        Retention(self.clock, self.database, None).startService()
        self.clock.run_for(0)
        self.assertEqual(
            self.write(lambda tx: tx.value("SELECT count(*) FROM attachments")), 0
        )

    def test_an_empty_report_is_mailed_only_if_allowed(self):
        self.run_now()
        self.run_now(allow_empty=True, include_header=True)
        self.run_now()
        rows = self.mail.tried[0].attachment.data
        self.assertEqual(len(self.mail.tried), 1)
        self.assertIn(b"There are no messages", rows)

    def test_what_cannot_be_mailed_says_why(self):
        self.submit("x" * 30)
        self.patch(report_mail, "MAX_BYTES", 40)
        for fields, cause in [
            ({"emails": ()}, "no e-mail address"),
            ({"email_carrier_id": 1}, 'type "email"'),
            ({}, "narrow it"),
        ]:
            self.assertIn(
                cause, str(self.failureResultOf(self.run_now(**fields), Refusal).value)
            )

    def test_automatic_reports_leave_out_nothing_and_repeat_nothing(self):
        self.automatic()
        self.submit_at("2027-01-01 05:59", "a")
        self.submit_at("2027-01-01 06:00", "b")
        self.set_time("2027-01-02 06:00")
        self.set_time("2027-01-03 06:00")
        self.submit_at("2027-01-03 07:00", "c")
        self.assertEqual(self.mailed(), [["a"], ["b"]])
        self.crash()
        self.boot("2027-01-09 05:00")
        self.assertEqual(self.mailed(), [["c"]])
        self.crash()
        self.boot("2027-01-09 05:00")
        self.assertEqual(self.mailed(), [])

    def test_hourly_with_an_interval_until_it_is_turned_off(self):
        report = self.automatic(
            auto_period=AutoPeriod.HOURLY, auto_interval=3, allow_empty=True
        )
        for hour in range(1, 10):
            self.set_time(f"2027-01-01 0{hour}:00")
        self.act(entries.save, evolve(report, auto=False))
        self.set_time("2027-01-02")
        self.assertEqual(
            [m.received_at % 86400 / 3600 for m in self.history()], [3, 6, 9]
        )

    def test_an_automatic_report_that_cannot_be_mailed_is_recorded(self):
        self.automatic(email_carrier_id=1)
        self.set_time("2027-01-01 06:00")
        self.clock.run_for(5)
        [message] = self.history()
        self.assertEqual(
            (message.state, 'type "email"' in message.description), (State.FAILED, True)
        )


class RetentionTests(ReportCase):
    def test_only_old_finished_messages_go(self):
        self.submit_all(*[self.page("old")] * 600)
        self.submit("held", hold_until=self.clock.seconds() + 99 * 86400)
        Retention(self.clock, self.database, 30).startService()
        self.submit_at("2027-01-03", "recent")
        self.assertEqual(len(self.history()), 602)
        self.set_time("2027-02-01")
        self.assertEqual([each.text for each in self.history()], ["held", "recent"])
        self.assertEqual(self.attempts(1), [])
