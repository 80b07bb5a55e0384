"""What a listener is told of a page that it hands in."""

from attrs import frozen

from ipage.model.codes import Result


@frozen
class StoredMessage:
    """
    A page for one person or address, as the history has it.

    @ivar failure: Why it will never be sent; empty if it has been, or still may be.
    @ivar result: The code of that failure.
    """

    id: int
    recipient: str
    failure: str = ""
    result: Result | None = None


@frozen
class Paged:
    """
    What is on disk for a page. Some of its messages may have failed, but not all.

    @ivar again: Its key has been used, and these are the first page's messages.
    """

    messages: tuple[StoredMessage, ...]
    again: bool = False


class Refused(Exception):
    """
    Nobody was paged, and asking again will not help. Its text is for the sender.

    @ivar messages: The failures that the history has of it, if any.
    """

    def __init__(
        self,
        cause: str,
        result: Result | None = None,
        messages: tuple[StoredMessage, ...] = (),
    ) -> None:
        super().__init__(cause)
        self.result = result
        self.messages = messages


class TryAgain(Exception):
    """
    It cannot be done now, so the page must be kept. Its text is for the sender.

    @ivar fault: The server is failing, and has logged why. If false, the account is
        missing or disabled, or the client must wait before it logs in.
    """

    def __init__(self, cause: str, *, fault: bool = False) -> None:
        super().__init__(cause)
        self.fault = fault


class LoginEnded(TryAgain):
    """The client must log in again first."""
