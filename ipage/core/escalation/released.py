"""Keeping an alarm's history true when its held pages go to other people."""

from attrs import evolve

from ipage.core.escalation import alarms, escalating, keyed
from ipage.core.messages.releasing import Release
from ipage.core.request import Request
from ipage.model.alarm import KeyedNotice
from ipage.store import alarms as stored_alarms
from ipage.store import alert_groups


def commit(request: Request, release: Release) -> None:
    """Start the escalations that it has come to, and store its pages."""
    tx = request.tx
    for origin, asked in release.to_policies(request):
        notice = _keyed_notice(request, release.model_id)
        escalating.start_or_record(request, origin, evolve(asked, alarm=notice))
    changed = release.commit(request)
    # Added pages come first, while the model is still in its group.
    for page in changed:
        if page.in_vain:
            alert_groups.forget_page(tx, page.id)
        else:
            recipient = alarms.recipient_key(page.destination)
            alert_groups.follow(tx, page.id, recipient, release.model_id)


def _keyed_notice(request: Request, page_id: int) -> KeyedNotice | None:
    """That of the alarm which a page tells of, if its sender gave a key."""
    group = alert_groups.group_of(request.tx, page_id)
    account_id = request.actor.id
    for key in stored_alarms.unresolved_keys(request.tx, account_id) if group else ():
        if keyed.group_key_for(account_id, key) == group:
            return KeyedNotice.of(key)
    return None
