"""A name that is written without its spaces is still that name, and no pager's id."""

from attrs import evolve

from ipage.core.accounts.logins import Logins
from ipage.core.directory import recipients
from ipage.listeners.smtp import mailboxes
from ipage.model.account import ALL_PERMISSIONS
from ipage.model.directory import Contact
from ipage.model.order import Order
from tests.listener_context import context_on
from tests.logic.rig import FakeCarrier, InlinePool, SiteCase, route
from tests.logic.work import counting


class LooseNameTests(SiteCase):
    def setUp(self):
        super().setUp()
        self.start(route(FakeCarrier(self.clock)))
        self.contacts("Ward 4", "Bed 1-2", "Zoë O\N{RIGHT SINGLE QUOTATION MARK}Brien")

    def contacts(self, *names, who=None, system=False):
        for name in names:
            self.add(Contact(name=name, carrier_id=1, address="5", system=system), who)

    def reached(self, typed):
        [page] = self.order(Order((typed,), "x"), carrier="c1").messages
        return page.contact or page.address

    def test_spaces_and_punctuation_make_no_difference(self):
        for typed in ("Ward4", "ward4", "WARD-4", "ward_4", "ward.4", "Wa rd4"):
            self.assertEqual(self.reached(typed), "Ward 4")
        self.assertIn("Zoë O", self.reached("zoë.o'brien"))
        self.assertEqual(self.reached("bed1.2"), "Bed 1-2")

    def test_nor_do_marks_that_are_hard_to_put_in_a_mailbox(self):
        names = "ICU (north)", "Ward 4/B", "Bay 1\N{EN DASH}A", "Room #5", "Bed 3/4"
        self.contacts(*names)
        for typed, name in zip(
            ["icu-north", "ward4b", "bay1a", "room5", "bed3.4"], names, strict=True
        ):
            self.assertEqual(self.reached(typed), name)
        self.assertEqual(self.reached("bed34"), "bed34")

    def test_other_numbers_addresses_and_others_contacts_are_not_matched(self):
        self.contacts("555 0100")
        self.contacts("Ward 5", who=self.add_account("other"))
        for typed in ("Bed12", "Ward44", "5550100", "ward5"):
            self.assertEqual(self.reached(typed), typed)
        self.assertEqual(self.reached("c1:ward4"), "ward4")

    def test_several_names_that_fit_are_refused_unless_one_is_exact(self):
        admin = self.add_account("admin", ALL_PERMISSIONS)
        self.contacts("Ward 4", who=admin, system=True)
        self.assertEqual(self.act(recipients.entry_named, "ward4").id, 1)
        self.contacts("Ward-4", who=admin, system=True)
        refusal = self.refused_order(Order(("Ward4",), "x"), carrier="c1")
        self.assertIn('#1 "Ward 4" (contact 5)', refusal)
        self.assertIn('#5 "Ward-4" (shared contact 5)', refusal)
        self.assertEqual(self.reached("ward-4"), "Ward-4")
        logins = Logins(self.clock, self.database, InlinePool)
        context = context_on(evolve(self.switchboard, logins=logins), "ops", "c1")
        mailbox = self.finish(mailboxes.look_up(context, "ward_4"))
        self.assertEqual(mailbox.recipient, "ward 4")

    def test_it_does_not_read_the_whole_directory(self):
        def cost():
            with counting(self.database) as work:
                self.act(recipients.entry_named, "ward4")
            return work["steps"]

        before = cost()
        self.contacts(*(f"Ward {n}" for n in range(5, 100)))
        self.assertLessEqual(cost(), before * 1.3)
