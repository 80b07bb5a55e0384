"""Making, listing and revoking the links to calendar feeds."""

from ipage.core.accounts import feed_links
from ipage.core.accounts.feed_links import FeedLink
from ipage.core.directory import entries, recipients
from ipage.core.request import Request
from ipage.model.refusal import Refusal
from ipage.web import feeds
from ipage.web.console.visit import Screens, Values, Visit
from ipage.web.exchange import Answer

screens = Screens()


async def _show(visit: Visit, made: FeedLink | None = None, url: str = "") -> Answer:
    wanted = visit.form.id("for")

    def gather(request: Request) -> Values:
        id = wanted or request.own_contact or 0
        subject = recipients.any_visible(request, feed_links.KINDS, id)
        return {
            "feeds": feed_links.listed(request),
            "subject": subject and subject.id,
            "name_of": lambda id: recipients.name_of(request, id),
            "made": made,
            "url": url,
        }

    return await visit.show("feeds.html", gather)


@screens.get("/calendars")
async def list_feeds(visit: Visit) -> Answer:
    return await _show(visit)


@screens.post("/calendars")
async def add(visit: Visit) -> Answer:
    """The link is in this answer alone, and so in no address or stored notice."""

    def rule(request: Request) -> tuple[FeedLink, str]:
        if not (name := visit.form.text("subject")):
            raise Refusal("Type the name of a rota or a contact.")
        subject = entries.named_among(request, feed_links.KINDS, name)
        return feed_links.create(request, subject.id, visit.form.text("label"))

    link, path = await visit.write(rule)
    return await _show(visit, link, feeds.url_of(visit.call, path))


@screens.post("/calendars/<int:id>/delete")
async def revoke(visit: Visit, id: int) -> Answer:
    await visit.write(feed_links.revoke, id)
    return visit.done("/calendars", "Revoked the link.")
