"""The record of what a transaction changed, and the one hook that publishes it."""

from ipage.core.messages import submission
from ipage.model.codes import State
from ipage.model.refusal import Refusal
from ipage.store.changes import Change, Kind, latest
from tests.logic.rig import FakeCarrier, SiteCase, route


def submit(request, origin, asked):
    return submission.commit(request, submission.plan(request, origin, asked))


class ChangeTests(SiteCase):
    def setUp(self):
        super().setUp()
        self.carrier, self.published = FakeCarrier(self.clock), []
        self.start(route(self.carrier))
        self.database.observe(self.published.extend)

    def test_any_rule_that_stores_a_message_has_it_sent_at_once(self):
        self.act(submit, self.origin, [self.page("a")])
        self.assertEqual((self.carrier.sent, len(self.told)), (["a"], 1))
        self.assertEqual(
            [c.kind for c in self.published], [Kind.ADDED, Kind.PROGRESSED]
        )

    def test_a_write_that_is_undone_publishes_nothing_though_its_group_commits(self):
        def regretted(request):
            submit(request, self.origin, [self.page("undone")])
            raise Refusal("No.")

        undone = self.switchboard.write(self.account, regretted)
        self.submit("kept")
        self.failureResultOf(undone, Refusal)
        self.assertEqual({m.text for c in self.published for m in c.messages}, {"kept"})

    def test_a_faulty_observer_does_not_make_a_stored_page_seem_refused(self):
        self.database.observe(lambda changes: 1 / 0)
        self.assertEqual(self.message(self.submit("a")).state, State.SENT)
        self.assertTrue(self.flushLoggedErrors(ZeroDivisionError))

    def test_news_alone_is_no_new_outcome(self):
        sent = self.message(self.submit("a"))
        news = Change(Kind.NEWS, [sent.but(state=State.DELIVERED)])
        self.assertEqual(latest([news]), [])
        self.assertEqual(latest([Change(Kind.PROGRESSED, [sent]), news]), news.messages)
