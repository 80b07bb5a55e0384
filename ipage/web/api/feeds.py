"""Making, listing and revoking the links to calendar feeds."""

from attrs import frozen

from ipage.core.accounts import feed_links
from ipage.core.accounts.feed_links import FeedLink
from ipage.core.request import Request
from ipage.model.account import Account
from ipage.model.hints import recast
from ipage.web import feeds
from ipage.web.api import shapes
from ipage.web.api.operation import Listing, Operations
from ipage.web.exchange import Call

operations = Operations()


@frozen(kw_only=True)
class WantedFeed:
    """
    @ivar object_id: That of a rota, or of a contact for one person's duty.
    @ivar label: To tell it from others, such as "Ann's phone".
    """

    object_id: int
    label: str = ""


@frozen(kw_only=True)
class NewFeedLink(FeedLink):
    """
    @ivar path: It needs no login, and cannot be shown again.
    @ivar url: The path, at the address by which this call came.
    """

    path: str
    url: str


@operations.add(
    "POST",
    "/feeds",
    "Make a link to the iCalendar feed of a rota or a person.",
    takes=WantedFeed,
    gives=NewFeedLink,
    status=201,
)
async def add(call: Call, account: Account) -> NewFeedLink:
    wanted = shapes.read(WantedFeed, call.json())
    link, path = await call.write(
        account, feed_links.create, wanted.object_id, wanted.label
    )
    return recast(link, NewFeedLink, path=path, url=feeds.url_of(call, path))


@operations.add_search(
    "/feeds",
    "List the feeds that the caller may revoke.",
    gives=Listing("feeds", FeedLink),
)
def list_feeds(request: Request) -> list[FeedLink]:
    return feed_links.listed(request)


@operations.add("DELETE", "/feeds/<int:id>", "Revoke a feed's link.", status=204)
async def revoke(call: Call, account: Account, id: int) -> None:
    await call.write(account, feed_links.revoke, id)
