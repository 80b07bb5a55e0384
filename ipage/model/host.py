"""A system that sends pages by WCTP, as an http listener's settings describe it."""

from attrs import field, frozen
from attrs.validators import min_len, optional

from ipage.model.outbox import Url, UrlPrefix
from ipage.model.setting import Network, Secret, SettingError, allows


@frozen(kw_only=True)
class Host:
    """
    @ivar sender: Its senderID. With None, whatever logs in to the account.
    @ivar sent_is_delivered: It is told DELIVERED when a one-way carrier takes a page.
    """

    account: str = field(validator=min_len(1))
    sender: str | None = field(default=None, validator=optional(min_len(1)))
    news_url: Secret | None = None
    no_password_from: tuple[Network, ...] = ()
    sent_is_delivered: bool = False

    def __attrs_post_init__(self) -> None:
        try:
            _ = self.news_prefix
        except ValueError as error:
            raise SettingError("news_url", str(error)) from None

    @property
    def sender_id(self) -> str:
        return self.sender or self.account

    @property
    def news_prefix(self) -> UrlPrefix | None:
        if self.news_url is None:
            return None
        text = self.news_url.value
        if not (text.isascii() and text.isprintable()) or " " in text or "#" in text:
            raise ValueError("must have % codes for spaces, # and all but ASCII")
        url = Url.parse(text)
        return UrlPrefix(url.server, url.path)

    def needs_no_password(self, client: str) -> bool:
        """A UNIX socket's client has no address, and may be a proxy for anyone."""
        return bool(client) and allows(self.no_password_from, client)
