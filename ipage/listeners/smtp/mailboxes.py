"""Which recipient a local part means, since it can hardly hold a space or a colon."""

from attrs import frozen

from ipage.interfaces import CarrierKind, IPager, Refused, Result
from ipage.wire.smtp.commands import Rejection

_MAILING = {CarrierKind.EMAIL, CarrierKind.EMAIL_PAGER, CarrierKind.EMAIL_SMS}


@frozen
class Mailbox:
    """
    @ivar recipient: As `IPager.page` takes it.
    @ivar may_mail: Its page could leave by an e-mail carrier, now or by failover.
    """

    recipient: str
    may_mail: bool


async def look_up(pager: IPager, local: str) -> Mailbox:
    """
    Try each spelling as a name, before anything as an address.

    @raise Rejection: If it asks for mail to be passed on.
    @raise Refused: If it reaches nobody, or is ambiguous.
    """
    if not set(local) & set("_.@+"):
        return await _mailbox(pager, local)
    spellings = _spellings(local)
    names = await pager.names_among(spellings, exactly=True)
    if names:
        return await _mailbox(pager, min(names, key=spellings.index))
    if "@" in local:
        cause = "Mail is not relayed. To page a mailbox, make it a contact."
        raise Rejection(550, "5.7.1", cause)
    refusals = []
    for recipient in _with_colon(local):
        try:
            return await _mailbox(pager, recipient)
        except Refused as refused:
            if refused.result is not Result.NO_CARRIER_ID:
                raise
            refusals.append(refused)
    raise refusals[0]


async def _mailbox(pager: IPager, recipient: str) -> Mailbox:
    return Mailbox(recipient, bool(await pager.look_up(recipient) & _MAILING))


def _spellings(local: str) -> list[str]:
    spaced = local.replace("_", " ")
    return list(dict.fromkeys([local, spaced, spaced.replace(".", " ")]))


def _with_colon(local: str) -> list[str]:
    """``site+123`` is ``site:123``, but ``+123`` is a number."""
    carrier, plus, address = local.partition("+")
    if not (carrier and plus) or ":" in carrier:
        return [local]
    return [f"{spelling}:{address}" for spelling in _spellings(carrier)]
