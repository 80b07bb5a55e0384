"""What a plugin provides, and what it may rely on. This module is public API."""

from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping, Sequence
from datetime import tzinfo
from typing import Any, Literal

from attrs import frozen
from twisted.application.service import IService
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import (
    IProtocol,
    IProtocolFactory,
    IStreamClientEndpoint,
)
from twisted.plugin import IPlugin
from zope.interface import Attribute, Interface, implementer

from ipage.model.codes import AddressType, CarrierKind, Priority, Result
from ipage.model.delivery import (
    Attachment,
    BadAddress,
    CallEnded,
    CarrierDown,
    DeliveryError,
    Fragment,
    MessageDeferred,
    MessageRefused,
    Scope,
    Sent,
)
from ipage.model.message import DEFAULT_AGE_MINUTES
from ipage.model.options import ESSENTIAL
from ipage.model.paging import LoginEnded, Paged, Refused, StoredMessage, TryAgain
from ipage.model.setting import (
    ClientEndpoint,
    DeviceName,
    Network,
    Recipient,
    Secret,
    ServerEndpoint,
    SettingError,
)
from ipage.model.twoway import (
    Callback,
    CallbackAnswer,
    Health,
    Incoming,
    Outstanding,
    Presence,
    Progress,
    Question,
    Receipt,
    TooLate,
)

__all__ = [
    "ESSENTIAL",
    "AddressType",
    "Attachment",
    "BadAddress",
    "CallEnded",
    "Callback",
    "CallbackAnswer",
    "CarrierDown",
    "CarrierKind",
    "CarrierType",
    "ClientEndpoint",
    "DeliveryError",
    "DeviceName",
    "Fragment",
    "Health",
    "ICallbackCarrier",
    "ICallingCarrier",
    "ICancellingCarrier",
    "ICarrier",
    "ICarrierContext",
    "ICarrierType",
    "ICheckingCarrier",
    "IClientProtocol",
    "IDevice",
    "IDialogueCarrier",
    "IInteractiveCarrier",
    "IListenerContext",
    "IListenerType",
    "ILocatingCarrier",
    "ILogin",
    "IMailroom",
    "IMeasuringCarrier",
    "IMonitoredCarrier",
    "IPager",
    "IPollingCarrier",
    "IPresenceCarrier",
    "IReceiptCarrier",
    "IReplyCarrier",
    "ITestableCarrier",
    "IWarningCarrier",
    "Incoming",
    "ListenerType",
    "LoginEnded",
    "MessageDeferred",
    "MessageRefused",
    "Network",
    "Outstanding",
    "Paged",
    "Presence",
    "Priority",
    "Progress",
    "Question",
    "Receipt",
    "Recipient",
    "Refused",
    "Result",
    "Scope",
    "Secret",
    "Sent",
    "ServerEndpoint",
    "SettingError",
    "StoredMessage",
    "TooLate",
    "TryAgain",
]


class ICarrier(Interface):
    """
    A way out.

    Queueing, priority, fragmenting, pacing and retrying are the server's work;
    a carrier makes one attempt at one fragment and says how it went. If it also
    provides `IService`, it is started before its first send and stopped after
    its last.
    """

    concurrency: int = Attribute("How many sends may be under way at once.")

    def check_address(address: str) -> str:
        """
        Return an address in the form in which it is to be stored and sent.

        It may be called on any thread, and must do no I/O.

        @raise BadAddress: Saying what form is needed.
        """

    def spell(text: str) -> str:
        """
        Return text in the characters that this carrier can carry.

        It may be called on any thread, and must do no I/O.
        """

    def send(fragment: Fragment) -> Awaitable[Sent]:
        """
        Send a fragment, and finish when the far side has taken it.

        @raise DeliveryError: `MessageRefused`, `MessageDeferred` or `CarrierDown`,
            with the `Scope` of the failure if that is known.
        """


class ICallingCarrier(Interface):
    """
    A carrier that sends one fragment at a time, inside a call.

    The server picks a message only once the call is up, so that the most urgent
    leaves first however long dialling took. `send` may also raise `CallEnded`.
    """

    device: str | None = Attribute(
        "The device that a call occupies, if any. Carriers that share one take turns."
    )
    linger: float = Attribute("Seconds to keep an idle call up.")

    def call() -> Awaitable[None]:
        """
        Get ready to send.

        @raise CarrierDown: With nothing left to hang up.
        """

    def hang_up() -> Awaitable[None]:
        """
        End the call, in whatever state it is.

        @raise MessageRefused: The far side took back one of the fragments that
            it accepted in this call. The call is over all the same.
        """


class IMeasuringCarrier(Interface):
    """A carrier with a limit that is not just a count of characters."""

    def fits(fragment: Fragment) -> bool:
        """
        Whether a text, with its address, question and options, can go as one fragment.

        It may be called on any thread, and must do no I/O.
        """


class ICheckingCarrier(Interface):
    """A carrier whose options depend on its settings, or on the page."""

    def check_options(fragment: Fragment) -> None:
        """
        Check a page that has options. Its text is whole, and as it was written.

        It may be called on any thread, and must do no I/O.

        @raise SettingError: Naming the option that cannot be honoured, and why.
        """


class IReceiptCarrier(Interface):
    """A carrier that reports deliveries, through `IMailroom.receipt`."""

    reports_read: bool = Attribute("Whether it can also tell when a message is read.")


class IReplyCarrier(Interface):
    """A carrier that brings replies back, through `IMailroom.incoming`."""

    native_choices: bool = Attribute(
        "Whether it puts `Fragment.question` itself, and gives each reply's reference."
    )


class IInteractiveCarrier(Interface):
    """
    An `IReplyCarrier` whose `send` talks with a person, as a telephone call does.

    It asks for the answer itself, hands that over with `Incoming.message_id` before
    `send` ends, and confirms it. So its pages have no "Reply ack" added, and it is
    given no notices. It is given one page at a time for each address. A send may take
    minutes, and a failure with the scope of an address never shows it to be down.
    """

    def withdraw(message_id: int) -> None:
        """
        Stop trying to reach the person, since the page being sent is no longer wanted.

        If nobody has been reached, have that `send` raise any `DeliveryError`, which
        counts against nothing. Otherwise let it finish. This may be called twice.
        """


class IPollingCarrier(Interface):
    """A carrier that has to ask the far side for news."""

    poll_interval: float = Attribute("Seconds from the end of one poll to the next.")

    def poll(outstanding: Sequence[Outstanding]) -> Awaitable[None]:
        """
        Fetch news, and hand it to the `IMailroom`. Sends may go on meanwhile.

        @param outstanding: From the database, so a restart forgets none. It may be
            empty, and of a long list each poll gets the next part.
        @raise DeliveryError: The carrier is down until a poll works. The next comes
            as usual, or after `retry_after` if that is longer.
        """


class ICancellingCarrier(Interface):
    """A carrier that can take back what it has sent."""

    def cancel(sent: Outstanding) -> Awaitable[bool]:
        """
        Withdraw a fragment and its question. Return true only if it will not arrive.

        @raise DeliveryError: To be asked again later.
        """


class IDialogueCarrier(Interface):
    """A carrier with native choices whose far side has room for only so many."""

    def close_dialogue(sent: Outstanding) -> Awaitable[None]:
        """
        Free the place of a question that has ended, without stopping its page.

        It is called for each that has had no final receipt, perhaps more than once. An
        `IReceiptCarrier` is polled for the page until it gives one.

        @raise DeliveryError: To be asked again later.
        """


class ILocatingCarrier(Interface):
    """A carrier that can tell whether a device is within reach."""

    def is_online(address: str) -> Awaitable[bool | None]:
        """
        Return None if the far side cannot say.

        @raise MessageRefused: There is no such device.
        """


class IPresenceCarrier(Interface):
    """A carrier that knows more than `ILocatingCarrier` says, and is asked instead."""

    def presence(address: str) -> Awaitable[Presence]:
        """
        Ask after a device, without paging it.

        @raise MessageRefused: There is no such device.
        """


class IMonitoredCarrier(Interface):
    """A carrier that knows how it is doing between sends."""

    health: Health = Attribute("As last seen. Reading it must do no I/O.")


class ITestableCarrier(Interface):
    """
    A carrier that can try its far side without paging anybody.

    An `ICallingCarrier` need not provide it: the server makes an empty call.
    """

    def test() -> Awaitable[None]:
        """
        Connect, log on and leave. Sends may go on meanwhile.

        @raise DeliveryError: A page could not be sent now.
        """


class IWarningCarrier(Interface):
    """A carrier that needs something of its machine, such as a program."""

    def warnings() -> Sequence[str]:
        """
        Say what is lacking, and how to get it, in a sentence or two for each.

        Only ``ipage check`` calls it, on a carrier that has not been started. It may
        block briefly, and must not reach the far side.
        """


class ICallbackCarrier(Interface):
    """A carrier whose far side calls ``/callbacks/NAME`` on an http listener."""

    def callback(request: Callback) -> Awaitable[CallbackAnswer]:
        """Check who is calling, and answer only once what they bring is stored."""


class IMailroom(Interface):
    """
    Where a carrier leaves what comes back.

    Each call finishes when its news is synced to disk, and raises if it could not
    be. Only after that may the far side be told to drop it. News may be reported
    before the `send` that it is about has finished.
    """

    def receipt(receipt: Receipt) -> Awaitable[None]:
        """Move a sent message on."""

    def incoming(message: Incoming) -> Awaitable[TooLate | None]:
        """
        Store a message once, as the reply to its question or else in the inbox.

        Only one with `Incoming.message_id` can give anything but None.
        """

    def remember(key: str, value: str | None) -> Awaitable[None]:
        """Keep a small note of the carrier's own across restarts; None drops it."""

    def remember_many(notes: Mapping[str, str | None]) -> Awaitable[None]:
        """Like `remember` for each key, but all or none, and at less cost."""

    def recall(prefix: str = "") -> Awaitable[dict[str, str]]:
        """The notes whose keys start with `prefix`."""

    def poll_soon() -> None:
        """Have an `IPollingCarrier` polled now, or when the poll under way ends."""


class IDevice(Interface):
    """A serial port, named by a ``[[device]]`` table."""

    name: str = Attribute("Its name in the configuration.")
    enabled: bool = Attribute("False if the configuration has turned it off.")
    bytes_per_second: float = Attribute("How fast the line is.")

    def attach(protocol: IProtocol) -> None:
        """
        Connect a protocol to the port, opening or reopening that as needed.

        The protocol has the port until it loses its connection.

        @raise CarrierDown: The port cannot be opened.
        """

    def set_dtr(ready: bool) -> bool:
        """Raise or drop DTR. Return false if the port has no such line."""


class ICarrierContext(Interface):
    """What the server lends to a carrier."""

    name: str = Attribute("The carrier's name in the configuration.")
    reactor: Any = Attribute(
        "The reactor, for connections and for all timing. Its timers are monotonic, "
        "and `seconds` is the time of day."
    )

    mailroom: IMailroom = Attribute("For receipts, replies and notes.")
    country: str | None = Attribute("The site's, such as GB, if ``country`` is set.")

    def trace(direction: Literal["sent", "received"], data: bytes) -> None:
        """
        Show part of the conversation to ``ipage carrier test``.

        The settings' secrets are masked, but only as they are written there: leave
        out what is encoded, or made from one.
        """

    def endpoint(description: ClientEndpoint) -> IStreamClientEndpoint:
        """Return the endpoint that a setting describes."""

    def device(name: DeviceName) -> IDevice:
        """Return the device that a setting names."""


class ICarrierType(Interface):
    """What ``type`` selects in a ``[[carrier]]`` table."""

    name: str = Attribute("The value of ``type``.")
    settings: type = Attribute("An attrs class whose fields are this type's own keys.")
    address_type: AddressType = Attribute("What its addresses are.")
    kind: CarrierKind = Attribute("What iPP clients are told that it is.")
    max_length: int | None = Attribute("The default for ``max_length``, if any.")

    def build(settings: Any, context: ICarrierContext) -> ICarrier:
        """Make a carrier. Commands do this too, so it must do no I/O."""


@implementer(IPlugin, ICarrierType)
@frozen(kw_only=True)
class CarrierType:
    """
    An `ICarrierType` made from a settings class and a carrier class.

    @ivar test_interval: The default for that key. Give one only if a test is free.
    @ivar options: An attrs class of what a sender may ask for one page. Each field has
        a default, and is a str, int, bool, Literal or tuple of str. Give
        ``metadata=ESSENTIAL`` to one without which the page would say something else.
    """

    name: str
    settings: type
    carrier: Callable[[Any, ICarrierContext], ICarrier]
    address_type: AddressType = AddressType.UNKNOWN
    kind: CarrierKind = CarrierKind.UNKNOWN
    max_length: int | None = None
    test_interval: float | None = None
    options: type | None = None

    def build(self, settings: Any, context: ICarrierContext) -> ICarrier:
        return self.carrier(settings, context)


class IPager(Interface):
    """
    Pages as one account. Call it on the reactor's thread.

    Its methods fail only with `Refused`, which is final, or with `TryAgain`.
    """

    def page(
        to: Sequence[str],
        text: str,
        *,
        priority: Priority = Priority.NORMAL,
        key: str | None = None,
        key_seconds: float = 86400.0,
        client: str = "",
        source: Literal["tcp", "local", "file"] | None = None,
        subject: str = "",
        caller: str = "",
        age: int = DEFAULT_AGE_MINUTES,
        hold_until: float | None = None,
        alarm: str | None = None,
        keep_order: bool = False,
        retry_failed: bool = True,
    ) -> Deferred[Paged]:
        """
        Store a page, and fire once it is synced to disk.

        Pages are stored in the order of the calls, though a critical one may overtake.
        Cancelling the result does not stop it. A text that is too long is cut, and a
        recipient that reaches nobody is recorded as failed and spoils no other.

        @param key: A repeat with this key, within `key_seconds`, pages nobody again.
            Listeners of one type share each account's keys.
        @param client: Who sent it, for the history and the log.
        @param source: How it came, for the history. The default is "local" for a
            listener that has a device, and otherwise "tcp".
        @param age: Minutes after which it is no longer worth sending.
        @param hold_until: When to send it, in seconds since 1970.
        @param alarm: A key of the account's. While its alarm is open, this pages only
            those who have not heard of that, unless it is more urgent. It keeps its
            order only among the calls for that alarm.
        @param keep_order: If the database fails one such page, those of its priority
            that are under way behind it fail too, so none is stored before its retry.
        @param retry_failed: A repeat of a page that has reached nobody is tried afresh.
            Give false if only the listener repeats the key, and never its sender.
        """

    def resolve(alarm: str, text: str = "", *, client: str = "") -> Deferred[bool]:
        """
        End an alarm, and tell those who were paged. Fire with whether there was one.

        @param text: For them, in place of "RESOLVED:" and the alarm's newest text.
        """

    def check() -> Awaitable[None]:
        """Raise `TryAgain` if it is known that no page can be stored now."""

    def look_up(recipient: str) -> Awaitable[frozenset[CarrierKind]]:
        """
        Return the kinds of carrier that a page might leave by. A policy has them all.

        @raise Refused: It reaches nobody.
        """

    def names_among(
        texts: Collection[str], *, exactly: bool = False
    ) -> Awaitable[set[str]]:
        """
        Return those that would be read as names in the directory, not as addresses.

        @param exactly: Do not take ``Ward4`` for "Ward 4".
        """


class ILogin(IPager):
    """Pages as the account that a client has proved, until that ends: `LoginEnded`."""

    def log_out() -> None:
        """Call this when the client has gone."""


class IListenerContext(IPager):
    """What the server lends to a listener. It pages as the table's ``account``."""

    reactor: Any = Attribute("As for a carrier.")
    timezone: tzinfo = Attribute("The site's. A reload may change it.")

    def listen(
        description: ServerEndpoint,
        factory: IProtocolFactory,
        *,
        allow: Iterable[Network] | None = None,
        max_connections: int = 1000,
    ) -> None:
        """
        Take connections on an endpoint. For a low port, call it in
        `privilegedStartService`.

        The server closes the port before it stops the listener, and afterwards any
        connection that is left. When there are too many, it drops the idlest.

        @raise SettingError: The port cannot be had. Let this pass.
        """

    def endpoint(description: ClientEndpoint) -> IStreamClientEndpoint:
        """Return the endpoint that a setting describes, to connect to."""

    def device(name: DeviceName) -> IDevice:
        """Return the device that a setting names. No carrier can then use it."""

    def log_in(
        name: str, secret: str, client: str, ended: Callable[[str], object]
    ) -> Awaitable[ILogin]:
        """
        Check an account's password or token. Wrong ones slow their `client` down.

        @param client: Its IP address, or else empty.
        @param ended: Once the login has ended, this is called with the cause each
            second, until `ILogin.log_out`.
        """

    def warn(subject: str, detail: str, count: int = 1) -> None:
        """
        Log what a client can cause at will: ten lines a minute for each subject.

        @param count: How many events it stands for, if it is only counted.
        """

    def on_thread(function: Callable[..., Any], *args: object) -> Deferred[Any]:
        """Run work that would hold up the reactor."""


class IClientProtocol(Interface):
    """
    A protocol, for `IListenerContext.listen`, that turns clients away in its own words.

    After `connectionMade`, the server calls `admitted` or `turn_away`.
    """

    is_owed: bool = Attribute("While an answer is to come, its client is not dropped.")

    def admitted() -> None:
        """Begin the conversation."""

    def turn_away(why: Literal["not allowed", "full", "idlest"]) -> None:
        """Tell the client, and close. "idlest" comes later, to make room."""


class IListenerType(Interface):
    """What ``type`` selects in a ``[[listener]]`` table."""

    name: str = Attribute("The value of ``type``.")
    settings: type = Attribute("An attrs class whose fields are this type's own keys.")

    def build(settings: Any, context: IListenerContext) -> IService:
        """
        Make a listener. ``ipage check`` does this too, so it must do no I/O.

        If it has an attribute `health`, that is a `Health`, and is read each second.
        """


@implementer(IPlugin, IListenerType)
@frozen(kw_only=True)
class ListenerType:
    """
    An `IListenerType` made from a settings class and a service class.

    The server reads ``account`` and ``carrier`` itself. Settings that declare
    ``account`` with a default make it optional.

    @ivar title: What the log calls its protocol, if not `name`.
    @ivar exclusive: Keys whose values no two listeners can share. Endpoints to listen
        on, and devices, need not be given.
    """

    name: str
    settings: type
    listener: Callable[[Any, IListenerContext], IService]
    title: str | None = None
    exclusive: tuple[str, ...] = ()

    def build(self, settings: Any, context: IListenerContext) -> IService:
        return self.listener(settings, context)
