"""Who did what, and from where."""

from enum import StrEnum

from attrs import frozen

COMMAND_LINE = "the command line"


class Topic(StrEnum):
    LOGIN = "login"
    FAILED_LOGIN = "failed-login"
    PASSWORD = "password"
    ACCOUNT = "account"
    TOKEN = "token"
    OBJECT = "object"
    MESSAGE = "message"
    CARRIER = "carrier"
    SERVER = "server"


@frozen
class Author:
    """
    @ivar account: Empty if none is known, as for most commands.
    @ivar source: The way in, the client's address, or both.
    """

    account: str
    source: str
    at: float

    @classmethod
    def of_command(cls, at: float) -> "Author":
        return cls("", COMMAND_LINE, at)


@frozen(kw_only=True)
class Event:
    """
    @ivar times: How often it happened in the hour from `at`.
    @ivar last_at: When it last did, if more than once.
    @ivar os_user: Who ran the command, if it was one.
    """

    id: int = 0
    at: float
    account: str
    source: str
    topic: Topic
    summary: str
    times: int = 1
    last_at: float | None = None
    os_user: str = ""
