"""The site of the escalation tests, with rules and the services that follow them up."""

from attrs import evolve

from ipage.core.history import inbox_views
from ipage.core.jobs.heartbeat_watch import HeartbeatWatch
from ipage.core.jobs.owed_pages import OwedPages
from ipage.core.triggers.incoming import RuleBook
from ipage.model.rule import Rule
from tests.logic.core.escalation.case import EscalationCase

UNIT = "+447700900150"


class TriggerCase(EscalationCase):
    rules = ()

    def host(self):
        def book():
            return RuleBook(self.rules, self.repeat_window)

        return evolve(super().host(), rule_book=book)

    def boot(self):
        super().boot()
        self.watch = HeartbeatWatch(self.switchboard, self.database)
        self.watch.startService()
        OwedPages(self.switchboard, self.database).startService()

    def rule(self, *to, sender=UNIT, text="*", **keys):
        keys = {"account": "ops", "name": f"#{len(self.rules) + 1}", **keys}
        rule = Rule(to=to or None, sender=(sender,), text=(text,), **keys)
        self.rules = (*self.rules, rule)

    def says(self, text, sender=UNIT, **details):
        self.finish(self.reply(text, sender, **details))

    def inbox(self):
        return self.read(inbox_views.of_inbox, self.zone, None, with_replies=True)

    def outcomes(self):
        return [record.caused and record.caused.outcome for record in self.inbox()]
