from datetime import UTC, datetime

from twisted.internet.defer import Deferred
from twisted.internet.task import Clock
from twisted.trial.unittest import SynchronousTestCase

from ipage.carriers.gsm.outbox import Outbox
from ipage.carriers.gsm.settings import GsmSettings
from ipage.hosting.carrier_context import CarrierContext
from ipage.interfaces import Fragment
from ipage.testing import MemoryMailroom
from ipage.wire.sms.pdu import Stamp, StatusReport
from tests.logic.rig import START

ANN = "+447700900123"
HOUR, DAY = 3600, 86400


class OutboxTests(SynchronousTestCase):
    def setUp(self):
        self.clock = Clock()
        self.clock.advance(START)
        self.mailroom = MemoryMailroom()
        self.clock_error = 0
        self.texts = {}
        self.restart()

    def do(self, coroutine):
        return self.successResultOf(Deferred.fromCoroutine(coroutine))

    def restart(self, country=None, **keys):
        context = CarrierContext("sms", self.clock, {}, self.mailroom, country=country)
        self.outbox = Outbox(GsmSettings(device="modem", **keys), context)
        self.do(self.outbox.load())

    def send(self, text, reference, *, confirmed=True, to=ANN):
        """Return its report, as for a phone that takes it `after` so long."""
        record = self.outbox.record_for(Fragment(address=to, text=text), 1)
        self.texts[record.name] = text
        submission = self.do(self.outbox.begin(record, 0))
        if confirmed:
            self.do(self.outbox.accepted(record, submission, reference))
        taken = self.clock.seconds()
        self.clock.advance(5)
        return lambda **details: self.report(reference, taken, **details)

    def report(self, reference, taken, after=1, number=ANN):
        def stamp(time):
            time = datetime.fromtimestamp(time + self.clock_error, UTC)
            return Stamp(time.isoformat(), time)

        report = StatusReport(reference, number, stamp(taken), stamp(taken + after), 0)
        self.do(self.outbox.report(report, self.clock.seconds()))

    def assertDelivered(self, *texts):
        found = {self.texts[each.reference] for each in self.mailroom.receipts}
        self.assertEqual(found, set(texts))

    def test_a_phone_that_was_off_confirms_the_old_page_whatever_the_clocks(self):
        self.clock_error = 2 * HOUR
        old = self.send("old", 5)
        self.clock.advance(2 * HOUR)
        self.send("new", 5)
        old(after=2 * HOUR)
        self.assertDelivered("old")

    def test_clocks_known_to_agree_tell_two_pages_apart(self):
        self.send("first", 4)()
        old = self.send("old", 5)
        self.clock.advance(HOUR)
        new = self.send("new", 5)
        self.restart()
        old()
        self.assertDelivered("first", "old")
        new()
        self.assertDelivered("first", "old", "new")

    def test_a_clock_that_is_out_does_not_choose_between_pages(self):
        self.clock_error = HOUR
        self.send("first", 4)()
        old = self.send("old", 5)
        self.clock.advance(HOUR)
        self.send("new", 5)
        old()
        self.assertDelivered("first")

    def test_a_repeated_report_does_not_confirm_the_next_to_use_its_reference(self):
        old = self.send("old", 5)
        old()
        new = self.send("new", 5)
        old()
        self.assertDelivered("old")
        new()
        self.assertDelivered("old", "new")

    def test_an_unconfirmed_send_may_be_what_a_report_is_about(self):
        self.send("first", 4)
        doubtful = self.send("doubtful", 5, confirmed=False)
        self.restart()
        self.send("next", 5)
        doubtful()
        self.assertDelivered()

    def test_an_unconfirmed_send_is_no_rival_to_its_own_retry(self):
        self.send("first", 4)
        self.send("again", 5, confirmed=False)
        self.send("again", 5)()
        self.assertDelivered("again")

    def test_a_report_from_before_all_records_confirms_nothing(self):
        self.send("new", 5)
        self.report(5, START - HOUR)
        self.assertDelivered()

    def test_a_slow_smsc_clock_can_be_allowed_for(self):
        self.clock_error = -HOUR
        self.restart(clock_tolerance=2 * HOUR)
        self.send("new", 5)()
        self.assertDelivered("new")

    def test_a_clock_that_is_years_out_is_disregarded(self):
        self.clock_error = -900 * DAY
        self.send("new", 5)()
        self.assertDelivered("new")

    def test_a_record_matches_its_report_in_another_form_of_its_number(self):
        forms = {
            "+525512345678": "+5215512345678",
            "89001234567": "+79001234567",
            "+4407700900123": ANN,
            "004407700900123": ANN,
            "211234": "+298211234",
        }
        for reference, (stored, reported) in enumerate(forms.items()):
            report = self.send(stored, reference, to=stored)
            self.restart()
            report(number=reported)
        self.assertDelivered(*forms)

    def test_a_national_number_is_of_the_sites_country(self):
        self.restart("GB")
        report = self.send("new", 5, to="07700900123")
        report(number="+917700900123")
        self.assertDelivered()
        report(number=ANN)
        self.assertDelivered("new")

    def test_the_number_must_be_the_same_in_some_format(self):
        report = self.send("new", 5)
        for number in ("+447700900124", "123", "+337700900123"):
            report(number=number)
        self.assertDelivered()
        report(number="00447700900123")
        self.assertDelivered("new")

    def test_notes_go_once_no_report_can_come(self):
        self.send("old", 5)
        self.clock.advance(2 * DAY)
        self.send("new", 6)
        self.clock.advance(DAY + 1)
        self.do(self.outbox.forget_old())
        [note] = self.mailroom.notes
        self.assertEqual(self.texts[note.removeprefix("sent/")], "new")
