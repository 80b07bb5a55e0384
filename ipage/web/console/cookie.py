"""The cookie that holds a login, and the token that proves a form to be ours."""

import hmac

from ipage.web.exchange import Call

_NAME = "ipage_login"


def secret_in(call: Call) -> str:
    pairs = (each.strip().partition("=") for each in call.header("Cookie").split(";"))
    return next((value for name, _, value in pairs if name == _NAME), "")


def setting(call: Call, secret: str) -> dict[str, str]:
    """It goes when the browser is closed, or with no secret, at once."""
    parts = [f"{_NAME}={secret}", "Path=/", "HttpOnly", "SameSite=Lax"]
    if call.is_https:
        parts.append("Secure")
    if not secret:
        parts.append("Max-Age=0")
    return {"Set-Cookie": "; ".join(parts)}


def csrf_token(secret: str) -> str:
    return hmac.new(secret.encode(), b"csrf", "sha256").hexdigest()
