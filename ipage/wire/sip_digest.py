"""Digest login for SIP (RFC 3261 22.4, RFC 7616 and RFC 8760)."""

import hashlib
import re

from attrs import frozen

from ipage.wire import sip

_HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}
_ANSWERED_BY = {
    "WWW-Authenticate": "Authorization",
    "Proxy-Authenticate": "Proxy-Authorization",
}
_PROOF = re.compile(rb'(?i)\b(response=")[0-9a-f]+')


@frozen(kw_only=True)
class Challenge:
    """
    @ivar header: The one in which it is answered.
    @ivar stale: The password was right, and only the nonce too old.
    """

    header: str
    realm: str
    nonce: str
    algorithm: str = "MD5"
    qop: str = ""
    opaque: str | None = None
    stale: bool = False

    def answer(
        self, user: str, password: str, request: sip.Request, cnonce: str, count: int
    ) -> sip.Header:
        """@param count: How many requests have used this nonce, with this one."""
        name = self.algorithm.upper()
        for_session = name.endswith("-SESS")

        def digest(*parts: str) -> str:
            data = ":".join(parts).encode("latin-1")
            return hashlib.new(_HASHES[name.removesuffix("-SESS")], data).hexdigest()

        secret = digest(user, self.realm, password.encode().decode("latin-1"))
        if for_session:
            secret = digest(secret, self.nonce, cnonce)
        covered = [request.method, request.uri]
        if self.qop == "auth-int":
            covered.append(digest(request.body.decode("latin-1")))
        counted = [f"{count:08x}", cnonce, self.qop] if self.qop else []
        texts = {
            "username": user,
            "realm": self.realm,
            "nonce": self.nonce,
            "uri": request.uri,
            "response": digest(secret, self.nonce, *counted, digest(*covered)),
            "cnonce": cnonce if self.qop or for_session else None,
            "opaque": self.opaque,
        }
        fields = [f"{k}={sip.quoted(v)}" for k, v in texts.items() if v is not None]
        fields.append(f"algorithm={self.algorithm}")
        if self.qop:
            fields += [f"qop={self.qop}", f"nc={count:08x}"]
        return self.header, "Digest " + ", ".join(fields)


def challenges_in(response: sip.Response) -> list[Challenge]:
    """For each realm, the first that can be answered (RFC 8760 2.4)."""
    found: dict[tuple[str, str], Challenge] = {}
    for asking, answering in _ANSWERED_BY.items():
        for line in response.lines(asking):
            if challenge := _read(answering, line):
                found.setdefault((answering, challenge.realm), challenge)
    return list(found.values())


def _read(header: str, line: str) -> Challenge | None:
    scheme, _, rest = line.replace("\t", " ").partition(" ")
    values = sip.named_values(sip.split(rest, ","))
    algorithm = values.get("algorithm") or "MD5"
    offered = [qop.strip().lower() for qop in values.get("qop", "").split(",")]
    qop = next((qop for qop in ("auth", "auth-int", "") if qop in offered), None)
    hash_name = _HASHES.get(algorithm.upper().removesuffix("-SESS"))
    is_usable = scheme.lower() == "digest" and "nonce" in values and algorithm.isascii()
    if not is_usable or qop is None or hash_name not in hashlib.algorithms_available:
        return None
    return Challenge(
        header=header,
        realm=values.get("realm", ""),
        nonce=values["nonce"],
        algorithm=algorithm,
        qop=qop,
        opaque=values.get("opaque"),
        stale=values.get("stale", "").lower() == "true",
    )


def masked(message: bytes) -> bytes:
    """Without the proof, against which a password could be guessed."""
    return _PROOF.sub(rb"\1***", message)
