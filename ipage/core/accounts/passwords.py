"""Argon2 password hashes. Each call takes some tens of milliseconds of a core."""

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHash, VerificationError

from ipage.model.refusal import Refusal

MAX_PASSWORD = 256
# NIST SP 800-63B's least.
SHORTEST_ADVISED = 8

_COMMON = {"password", "passw0rd", "changeme", "letmein", "welcome", "admin", "ipage"}
_RUNS = "01234567890123456789", "abcdefghijklmnopqrstuvwxyz", "qwertyuiop", "asdfghjkl"

# OWASP's first choice for Argon2id: 19 MiB, two passes, one lane.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)


def hash_password(password: str) -> str:
    if not 0 < len(password) <= MAX_PASSWORD:
        raise Refusal(f"A password must have 1 to {MAX_PASSWORD} characters.")
    if not password.isprintable():
        raise Refusal("A password cannot hold control characters.")
    return _HASHER.hash(password)


def weakness(password: str, account_name: str) -> str | None:
    """A warning if it is among the first that a guesser would try."""
    folded = password.casefold()
    word = folded.rstrip("0123456789!.")
    if len(password) < SHORTEST_ADVISED:
        why = f"it has fewer than {SHORTEST_ADVISED} characters"
    elif account_name.casefold() in (folded, word):
        why = "it is made of the account's name"
    elif word in _COMMON:
        why = "it is a very common one"
    elif len(set(folded)) < 4 or any(folded in run + run[::-1] for run in _RUNS):
        why = "it is a simple pattern"
    else:
        return None
    return f"The password is easy to guess: {why}."


def verify(password_hash: str | None, password: str) -> bool:
    """With no hash, take as long to say no, so that timing does not list accounts."""
    if password_hash is None:
        _HASHER.hash(password)
        return False
    try:
        return _HASHER.verify(password_hash, password)
    except (VerificationError, InvalidHash):
        return False
