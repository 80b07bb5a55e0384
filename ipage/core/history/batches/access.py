"""How work on a whole batch reaches the store: in many short transactions."""

from collections.abc import Awaitable, Callable
from typing import Protocol, TypeVar

from ipage.core.request import Request

T = TypeVar("T")


class Run(Protocol):
    """Runs a rule in a transaction of its own, for the account that asks."""

    def __call__(self, rule: Callable[[Request], T], /) -> Awaitable[T]: ...
