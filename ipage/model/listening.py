"""Why a port cannot be had, and what to do about that."""

import errno

_CURES = {
    errno.EADDRINUSE: "Stop the program that has it, which may be ipage itself, "
    "or choose another port.",
    errno.EACCES: "A port below 1024 needs root or CAP_NET_BIND_SERVICE, and a file "
    "must be open to the server's user.",
    errno.EADDRNOTAVAIL: "Give one of this machine's own addresses as the interface.",
}


def why_not_listening(error: Exception, where: str) -> str:
    cause = getattr(error, "socketError", error)
    why = getattr(cause, "strerror", None) or cause
    cure = _CURES.get(getattr(cause, "errno", 0))
    return f"{why}: {where}. {cure}" if cure else f"{why}: {where}"
