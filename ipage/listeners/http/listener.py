"""The http listener's keys, and which parts of `ipage.web` it serves."""

from typing import Literal

from attrs import field, frozen
from attrs.validators import gt, min_len
from twisted.internet.address import IPv4Address, IPv6Address
from twisted.internet.interfaces import IProtocolFactory

from ipage.core.switchboard import Switchboard
from ipage.listeners.http.site import Site
from ipage.listeners.stream import StreamListener, StreamSettings
from ipage.model.host import Host
from ipage.model.outbox import UrlPrefix
from ipage.model.refusal import quote
from ipage.model.setting import CarrierName
from ipage.timing import monotonic
from ipage.wire.alerts import AlertSettings
from ipage.wire.url import host_and_port

Part = Literal["console", "api", "callbacks", "metrics", "feeds", "wctp"]


def _check_hosts(settings: object, key: object, hosts: tuple[Host, ...]) -> None:
    senders = [host.sender_id for host in hosts]
    for sender in senders:
        if senders.count(sender) > 1:
            raise ValueError(f"has the sender {quote(sender)} twice")


@frozen(kw_only=True)
class HttpSettings(StreamSettings):
    serve: tuple[Part, ...] = field(
        default=("console", "api", "callbacks", "metrics", "wctp"), validator=min_len(1)
    )
    carrier: CarrierName | None = None
    request_timeout: float = field(default=30.0, validator=gt(0))
    alerts: AlertSettings = field(factory=AlertSettings)
    dlr_prefixes: tuple[UrlPrefix, ...] = ()
    wctp_host: tuple[Host, ...] = field(default=(), validator=_check_hosts)

    @property
    def callable_urls(self) -> tuple[UrlPrefix, ...]:
        """Where its senders' delivery reports and news may go."""
        news = (host.news_prefix for host in self.wctp_host)
        return *self.dlr_prefixes, *filter(None, news)


class HttpListener(StreamListener[HttpSettings]):
    settings_class = HttpSettings
    protocol_name = "HTTP"

    def __init__(
        self,
        switchboard: Switchboard,
        settings: HttpSettings,
    ) -> None:
        # Commands read these settings too, and should not wait for all this to load.
        from ipage.web.exchange import Premises
        from ipage.web.parts import routes_of
        from ipage.web.routing import Router

        super().__init__(switchboard, settings)
        self._premises = Premises(
            switchboard,
            settings.carrier,
            settings.alerts,
            settings.dlr_prefixes,
            settings.wctp_host,
        )
        self._router = Router(self._premises, routes_of(settings.serve))
        self.site = Site(
            monotonic(switchboard.reactor),
            self._router.serve,
            self.allows,
            self.admit,
            switchboard.connections,
            switchboard.refusals,
            settings.request_timeout,
        )

    def factory(self) -> IProtocolFactory:
        return self.site

    def startService(self) -> None:
        super().startService()
        if "console" in self.settings.serve and (url := self._url()):
            self._log.info("The console is at {url}", url=url)

    def _url(self) -> str | None:
        """For a browser on this machine. A Unix socket has none."""
        address = self.port and self.port.getHost()
        if not isinstance(address, IPv4Address | IPv6Address):
            return None
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address.host, address.host)
        scheme = "https" if self.settings.endpoint.startswith("ssl:") else "http"
        return f"{scheme}://{host_and_port(host, address.port)}/"

    def stop_accepting(self) -> None:
        super().stop_accepting()
        self._router.stopping = True

    async def close_connections(self) -> None:
        await self._router.drain()
        await self.site.hang_up()
