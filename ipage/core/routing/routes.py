"""The configured carriers, as core sees them."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from attrs import evolve, field, frozen
from attrs.validators import ge, gt, le, optional
from twisted.logger import Logger

from ipage.core.routing.fitter import UNFITTED, Fitter, Text
from ipage.core.routing.fitting import Fitted, Limits
from ipage.core.routing.options import CarrierOptions, Chosen
from ipage.core.routing.questions import ask_for_ack, spell_out
from ipage.interfaces import (
    BadAddress,
    Fragment,
    Health,
    ICallingCarrier,
    ICarrier,
    ICarrierType,
    IInteractiveCarrier,
    IMonitoredCarrier,
    IPollingCarrier,
    IReplyCarrier,
    ITestableCarrier,
    Question,
)
from ipage.model.codes import AddressType, CarrierKind, Result
from ipage.model.message import MAX_DETAIL, Message, Submission
from ipage.model.options import Options
from ipage.model.refusal import Undeliverable, quote, storable
from ipage.model.setting import CarrierName, SettingError
from ipage.store.postponing import outside_writes
from ipage.wire import telephone

MAX_ADDRESS = 254
# For a plugin whose own `poll_interval` is unusable.
POLL_SECONDS = 10.0
ACK_CHOICES = Question(("ack", "decline"))


@frozen(kw_only=True)
class CarrierSettings(Limits):
    """The keys that every carrier takes."""

    id: int = field(validator=[ge(1), le(0x7FFFFFFF)])
    name: str = field()
    enabled: bool = True
    attempts: int | None = field(default=None, validator=optional(ge(1)))
    retry_delay: float = field(default=1.0, validator=gt(0))
    reply_window: float = field(default=86400.0, validator=gt(0))
    give_up_after: float = field(default=900.0, validator=gt(0))
    rate: float | None = field(default=None, validator=optional(gt(0)))
    fallback: CarrierName | None = None
    node: str | None = None
    test_interval: float = field(default=0.0, validator=ge(0))
    test_address: str | None = None
    notices: bool = True
    ack_choices: bool = False

    @name.validator
    def _check_name(self, _: object, name: str) -> None:
        # A recipient is typed as carrier:address, with the carrier's name or id.
        if not name.strip():
            raise ValueError("cannot be empty")
        if name.isdigit() or ":" in name or not name.isprintable():
            raise ValueError("must be printable, not a number, and have no colon")

    def __attrs_post_init__(self) -> None:
        if self.max_length is not None and self.min_length > self.max_length:
            raise SettingError("min_length", f"exceeds max_length, {self.max_length}")
        if self.test_address is not None and not self.test_interval:
            raise SettingError("test_address", "needs test_interval")
        if 0 < self.test_interval < 1:
            raise SettingError("test_interval", "must be at least 1, or 0 for no tests")


@frozen(slots=False)
class Route:
    """
    A carrier with its settings. Every method may be called on any thread, and none
    runs the carrier's code inside a write.

    @ivar disabled_device: The name of its device, if that is disabled.
    @ivar elsewhere: The node that it is tied to, if that is not this one.
    @ivar has_device: Whether it sends through a serial port.
    @ivar country: The site's, in which national numbers are read.
    """

    settings: CarrierSettings
    type: ICarrierType
    carrier: ICarrier
    disabled_device: str | None = None
    elsewhere: str | None = None
    has_device: bool = False
    country: str | None = None

    _fitter: Fitter = field(init=False, eq=False, repr=False)

    _log = Logger()

    @_fitter.default
    def _make_fitter(self) -> Fitter:
        # A type that is written by hand may lack it.
        type_length = getattr(self.type, "max_length", None)
        return Fitter(self.carrier, self.settings, type_length)

    @cached_property
    def options(self) -> CarrierOptions:
        return CarrierOptions(self.name, self.type, self.carrier)

    @cached_property
    def id(self) -> int:
        return self.settings.id

    @cached_property
    def name(self) -> str:
        return self.settings.name

    @property
    def enabled(self) -> bool:
        return self.settings.enabled and self.disabled_device is None

    @property
    def runs_here(self) -> bool:
        return self.enabled and self.elsewhere is None

    @property
    def line(self) -> str | None:
        """The device that its calls occupy, if it makes calls on one."""
        device = self._attribute(ICallingCarrier, "device")
        return device if isinstance(device, str) else None

    @property
    def linger(self) -> float:
        return self._seconds(ICallingCarrier, "linger", 0.0)

    @property
    def poll_interval(self) -> float:
        return self._seconds(IPollingCarrier, "poll_interval", POLL_SECONDS)

    def _seconds(self, interface: Any, name: str, default: float) -> float:
        seconds = self._attribute(interface, name)
        return seconds if isinstance(seconds, int | float) and seconds >= 0 else default

    def _attribute(self, interface: Any, name: str) -> object:
        """None if the carrier lacks the interface, or the attribute cannot be read."""
        try:
            return getattr(interface(self.carrier, None), name, None)
        except (Exception, SystemExit):
            return None

    @property
    def has_empty_test(self) -> bool:
        """Whether it can be tested without paging anybody."""
        kinds = ICallingCarrier, ITestableCarrier
        return any(kind.providedBy(self.carrier) for kind in kinds)

    @property
    def concurrency(self) -> int:
        if ICallingCarrier.providedBy(self.carrier):
            return 1
        try:
            return max(int(self.carrier.concurrency), 1)
        except Exception:
            return 1

    def own_report(self) -> Health:
        """What the carrier says of itself. Call it on the reactor's thread."""
        if (monitored := IMonitoredCarrier(self.carrier, None)) is None:
            return Health(True)
        try:
            said = monitored.health
            detail = storable(said.detail)[:MAX_DETAIL]
            starting = bool(getattr(said, "starting", False))
            return Health(bool(said.ok), detail, starting=starting)
        except (Exception, SystemExit) as error:
            return Health(False, f"Reading its health raised {type(error).__name__}.")

    def check_enabled(self) -> None:
        if not self.settings.enabled:
            cause = f'Carrier "{self.name}" is disabled.'
            raise Undeliverable(Result.CARRIER_DISABLED, cause)
        if self.disabled_device is not None:
            cause = f'Device "{self.disabled_device}" is disabled.'
            raise Undeliverable(Result.DEVICE_DISABLED, cause)

    def check_address(self, address: str) -> str:
        """If the carrier's check itself fails, the address passes until it is sent."""
        return outside_writes(address, self._check_address, address)

    def _check_address(self, address: str) -> str:
        try:
            return self.address_to_send(address)
        except Undeliverable:
            raise
        except (Exception, SystemExit):
            self._log.failure('Carrier "{name}" has a fault', name=self.name)
            return address.strip()

    def address_to_send(self, address: str) -> str:
        address = address.strip()
        if not address:
            raise Undeliverable(Result.NO_ADDRESS, "The address is missing.")
        try:
            if len(address) > MAX_ADDRESS:
                raise BadAddress(f"it is longer than {MAX_ADDRESS} characters")
            checked = self.carrier.check_address(address)
        except BadAddress as error:
            raise Undeliverable(
                Result.ADDRESS_FORMAT,
                f'{quote(address)} is no address on carrier "{self.name}": {error}.',
            ) from None
        if not isinstance(checked, str):
            raise TypeError("check_address must return the address")
        return checked

    @property
    def has_pager_ids(self) -> bool:
        return self.type.address_type is AddressType.PAGER

    def same_address(self, one: str, other: str) -> bool:
        """Whether two addresses on this carrier are one, however each is written."""
        if self.has_pager_ids and "+" not in one + other:
            return telephone.spelling(one) == telephone.spelling(other)
        return telephone.same_address(one, other, self.country)

    @property
    def spells_questions(self) -> bool:
        return not self._attribute(IReplyCarrier, "native_choices")

    @property
    def brings_replies(self) -> bool:
        return bool(IReplyCarrier.providedBy(self.carrier))

    @cached_property
    def is_interactive(self) -> bool:
        return bool(IInteractiveCarrier.providedBy(self.carrier))

    def ask_for_ack(self, id: int, text: str) -> str:
        """What follows the text of an escalation's page."""
        return "" if self.is_interactive else ask_for_ack(id, text, self.brings_replies)

    @property
    def sends_notices(self) -> bool:
        """Whether responders hear back over it."""
        return self.settings.notices and self.brings_replies and not self.is_interactive

    @property
    def needs_codes(self) -> bool:
        """Whether a reply must quote a code to say which question it answers."""
        return self.spells_questions and self.brings_replies

    def prepare_message(self, message: Message) -> Message:
        """
        Return a message as it will go on this carrier.

        @raise Undeliverable: If it cannot.
        """
        self.check_enabled()
        if message.escalation_id is not None:
            # Some carriers open a way back only for a question.
            # A page's options, such as canned replies, may rule choices out.
            offers = self.settings.ack_choices and message.options is None
            native = ACK_CHOICES if offers else Question()
            question = None if self.spells_questions else native
            message = evolve(message, question=question)
        try:
            address = self.check_address(message.address)
            text = self._likeness(message)
            fragments = len(self._fit(address, text, message, exact=False).parts)
        except Undeliverable:
            raise
        except (Exception, SystemExit):
            # A plugin's fault. It is asked again at each attempt, so keep the message.
            self._log.failure('Carrier "{name}" has a fault', name=self.name)
            address, fragments = message.address[:MAX_ADDRESS], 1
        if (address, fragments) == (message.address, message.fragments):
            return message
        return message.but(address=address, fragments=fragments)

    def spell(self, text: str) -> str:
        return self._fitter.spell(text)

    def fit(
        self,
        address: str,
        text: str,
        ending: str = "",
        question: Question | None = None,
        options: Chosen | None = None,
    ) -> Fitted:
        """@param question: One that the carrier will put in its own way."""
        return self._fitter.fit(address, Text(text, ending, question, options=options))

    def fit_message(self, address: str, message: Message) -> Fitted:
        text = self._text_of(message, message.escalation_id, message.code)
        return self._fit(address, text, message)

    def fit_part(self, message: Message, part: str) -> Fitted:
        """Fit a fragment of a message that was cut for another carrier."""
        return self._fit(message.address, Text(part), message)

    def _fit(
        self, address: str, text: Text, message: Message, exact: bool = True
    ) -> Fitted:
        if message.options is None:
            return self._fitter.fit(address, text, exact=exact)
        page = self.whole_page(address, message)
        return outside_writes(
            UNFITTED, self._fit_with_options, page, message.options, text, exact
        )

    def _fit_with_options(
        self, page: Fragment, options: Options, text: Text, exact: bool
    ) -> Fitted:
        text = text._replace(options=self.options.choose(options, page))
        return self._fitter.fit(page.address, text, exact=exact)

    @cached_property
    def _sends_email(self) -> bool:
        kinds = CarrierKind.EMAIL, CarrierKind.EMAIL_PAGER, CarrierKind.EMAIL_SMS
        return self.type.kind in kinds or self.type.address_type == AddressType.EMAIL

    def subject_of(self, page: Message | Submission) -> str:
        """An iPP record's, or a schedule's, is for e-mail alone."""
        withheld = page.subject_for_email and not self._sends_email
        return "" if withheld else page.subject

    def whole_page(self, address: str, page: Message | Submission) -> Fragment:
        """What a page's options are checked against."""
        return Fragment(
            address=address,
            text=page.text,
            priority=page.priority,
            subject=self.subject_of(page),
            caller=page.caller,
            coverage=page.coverage,
            alert=page.alert,
            question=None if self.spells_questions else page.question,
            wants_read=page.wants_read,
        )

    def _likeness(self, message: Message) -> Text:
        """Its numbers are chosen as it is stored, but only their lengths matter."""
        id = message.escalation_id
        like_id = None if id is None else 10 ** (len(str(id)) - 1)
        return self._text_of(message, like_id, "1" * len(message.code))

    def _text_of(self, message: Message, escalation_id: int | None, code: str) -> Text:
        ending, question = "", message.question
        if escalation_id is not None:
            ending = self.ask_for_ack(escalation_id, message.text)
        elif question is not None and self.spells_questions:
            ending, question = spell_out(question, code), None
        return Text(message.text, ending, question, message.may_truncate)


class Routes:
    """@ivar revision: Goes up with each reload."""

    revision = 0

    def __init__(self, routes: Iterable[Route]) -> None:
        self.replace(routes)

    def replace(self, routes: Iterable[Route]) -> None:
        """For a reload. The old tables are left whole for any thread that has them."""
        self._by_id = {route.id: route for route in routes}
        self.not_run_here = [r for r in self._by_id.values() if not r.runs_here]
        self._by_name = {
            key: route
            for route in self._by_id.values()
            for key in (route.name.casefold(), str(route.id))
        }
        # Last, so that no plan has the new revision and the old carriers.
        self.revision += 1

    def __iter__(self) -> Iterator[Route]:
        return iter(self._by_id.values())

    def get(self, id: int | None) -> Route | None:
        return None if id is None else self._by_id.get(id)

    def with_fallbacks(self, id: int | None) -> list[Route]:
        """A carrier, its fallback, and so on. The configuration has no cycles."""
        chain, route = [], self.get(id)
        while route is not None:
            chain.append(route)
            route = self.find(route.settings.fallback or "")
        return chain

    def takes_pages(self, id: int | None) -> bool:
        """Whether a carrier, or a fallback of it, is configured and enabled."""
        return any(route.enabled for route in self.with_fallbacks(id))

    def name_of(self, id: int | None) -> str:
        """A carrier's name or, if it is no longer configured, its id."""
        route = self.get(id)
        return route.name if route else str(id or "")

    def find(self, name_or_id: str) -> Route | None:
        return self._by_name.get(name_or_id.strip().casefold())

    def require(self, id: int | None) -> Route:
        if route := self.get(id):
            return route
        cause = (
            "The carrier id is missing or is not a number."
            if id is None
            else f"There is no carrier with id {id}."
        )
        raise Undeliverable(Result.NO_CARRIER_ID, cause)

    def named(self, name_or_id: str) -> Route:
        if route := self.find(name_or_id):
            return route
        known = ", ".join(route.name for route in self) or "none"
        raise Undeliverable(
            Result.NO_CARRIER_ID,
            f"There is no carrier {quote(name_or_id)}. The carriers are: {known}.",
        )
