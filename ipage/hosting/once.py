"""One attempt on a carrier with no dispatcher behind it, for trying it out."""

from typing import Any

from ipage.interfaces import (
    CallEnded,
    CarrierDown,
    Fragment,
    ICallingCarrier,
    ICarrier,
    Sent,
)


async def attempt_once(carrier: ICarrier, fragment: Fragment) -> Sent:
    calling: Any = ICallingCarrier(carrier, None)
    if calling is None:
        return await carrier.send(fragment)
    await calling.call()
    try:
        return await carrier.send(fragment)
    except CallEnded as error:
        raise CarrierDown(
            error.cause, error.result, in_doubt=error.in_doubt, scope=error.scope
        ) from error
    finally:
        await calling.hang_up()
