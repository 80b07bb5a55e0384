"""Every way in which a far side can say no, and what the manual makes of it."""

from attrs import frozen

from ipage.interfaces import (
    CallEnded,
    CarrierDown,
    MessageDeferred,
    MessageRefused,
    Result,
    Scope,
)


@frozen
class Answer:
    """
    @ivar scope: What the manual says it is about, whether or not it is `stated`.
    @ivar stated: False as from a plugin that was written before there were scopes.
    @ivar takes: Seconds, if not the carrier's usual time.
    """

    name: str
    error: type
    scope: Scope
    stated: bool = True
    in_doubt: bool = False
    retry_after: float = 0
    result: Result = Result.SEND_ERROR
    takes: float | None = None

    @property
    def final(self):
        return self.error is MessageRefused and self.scope is not Scope.CARRIER

    def exception(self):
        if self.error is RuntimeError:
            return RuntimeError(self.name)
        return self.error(
            self.name,
            self.result,
            in_doubt=self.in_doubt,
            retry_after=self.retry_after,
            scope=self.scope if self.stated else None,
        )


MESSAGE, ADDRESS = Scope.MESSAGE, Scope.ADDRESS
CARRIER, UNKNOWN = Scope.CARRIER, Scope.UNKNOWN

NO_CONNECTION = Answer(
    "no connection", CarrierDown, CARRIER, result=Result.DIALUP_ERROR
)
PAGE_LIMIT = Answer("page limit", CallEnded, UNKNOWN, stated=False)
# A carrier's `send` never returned, because the server stopped.
CUT_OFF = Answer("cut off", RuntimeError, UNKNOWN, in_doubt=True)

_UNKNOWN = [
    Answer("error 500", MessageDeferred, UNKNOWN),
    Answer("error 400", MessageRefused, UNKNOWN),
    Answer("deferred", MessageDeferred, UNKNOWN, stated=False),
    Answer("down", CarrierDown, UNKNOWN, stated=False),
    Answer("line dropped", CarrierDown, UNKNOWN, in_doubt=True),
    Answer("timed out", CarrierDown, UNKNOWN, in_doubt=True, takes=20),
    Answer("plugin's fault", RuntimeError, UNKNOWN, in_doubt=True),
]
TO_A_TEXT = [
    *_UNKNOWN,
    Answer("text put off", MessageDeferred, MESSAGE),
    Answer("text refused", MessageRefused, MESSAGE),
]
TO_AN_ADDRESS = [
    *_UNKNOWN,
    Answer("phone off", MessageDeferred, ADDRESS),
    Answer("no route", CarrierDown, ADDRESS),
    Answer("quota", MessageDeferred, ADDRESS, retry_after=45),
    Answer("no such pager", MessageRefused, ADDRESS),
    Answer("refused", MessageRefused, ADDRESS, stated=False),
]
TO_EVERYTHING = [
    *dict.fromkeys([*TO_A_TEXT, *TO_AN_ADDRESS]),
    Answer("no credit", MessageRefused, CARRIER),
    Answer("busy", MessageDeferred, CARRIER),
    Answer("out of service", CarrierDown, CARRIER),
    Answer("error 429", CarrierDown, CARRIER, stated=False, retry_after=45),
    Answer("silence", CarrierDown, UNKNOWN, in_doubt=True, takes=75),
]
