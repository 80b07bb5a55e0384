"""Which account a WCTP document speaks for. A senderID need not be a login's name."""

from contextlib import suppress

from ipage.core.accounts import accounts, tokens
from ipage.model.account import Account
from ipage.model.host import Host
from ipage.model.refusal import LoginRefused
from ipage.web.api.operation import authenticate
from ipage.web.exchange import Call


async def log_in(call: Call, sender_id: str, *secrets: str) -> Account:
    """
    @param secrets: The places for a password, in order. The first that has one counts.
    @raise LoginRefused: Unless a password, a token or its address proves it.
    """
    if call.header("Authorization"):
        return await authenticate(call)
    logins, client = call.switchboard.logins, call.head.client
    host = next((h for h in call.premises.hosts if h.sender_id == sender_id), None)
    name = host.account if host else sender_id
    if host and host.needs_no_password(client):
        return accounts.check_enabled(
            await call.switchboard.query(accounts.named, name), name
        )
    if not (secret := next(filter(None, secrets), "")):
        raise LoginRefused("Give a password or a token, as securityCode or miscInfo.")
    if secret.startswith(tokens.PREFIX):
        # A token says whose it is. But a password may start alike.
        with suppress(LoginRefused):
            return await logins.by_token(secret, client)
    return await logins.by_password_or_token(name, secret, client)


def host_of(call: Call, account: Account, sender_id: str) -> Host | None:
    """Only the account's own, so that no sender has news posted to another's URL."""
    name = account.name.casefold()
    own = {h.sender: h for h in call.premises.hosts if h.account.casefold() == name}
    return own.get(sender_id) or own.get(None)
