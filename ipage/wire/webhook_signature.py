"""Signing a request as version 1 of Standard Webhooks says."""

import base64
import hmac
from collections.abc import Sequence

_PREFIX = "whsec_"
_SHORTEST_KEY = 16


def key_of(secret: str) -> bytes:
    """@raise ValueError: Without showing the secret."""
    how = 'To make one: echo "whsec_$(openssl rand -base64 32)"'
    try:
        encoded = secret.removeprefix(_PREFIX).rstrip("=")
        key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        key = b""
    if not (key and secret.startswith(_PREFIX)):
        raise ValueError(f'must be "{_PREFIX}" and then Base64. {how}')
    if len(key) < _SHORTEST_KEY:
        raise ValueError(f"must have at least {_SHORTEST_KEY} bytes. {how}")
    return key


def headers(keys: Sequence[bytes], id: str, now: float, body: bytes) -> dict[str, str]:
    """There is a signature for each key, so that a key can be changed with no gap."""
    sent_at = str(int(now))
    signed = f"{id}.{sent_at}.".encode() + body
    digests = (base64.b64encode(hmac.digest(key, signed, "sha256")) for key in keys)
    return {
        "webhook-id": id,
        "webhook-timestamp": sent_at,
        "webhook-signature": " ".join(f"v1,{digest.decode()}" for digest in digests),
    }
