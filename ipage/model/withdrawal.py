"""The causes of a withdrawal whose sender still wants the page, but cannot wait."""

NOT_SENT_IN = "Withdrawn: not sent in"
SERVER_STOPPING = "Withdrawn: the server is stopping."

# Such a withdrawal holds only if its sender can be told to try another way.
PROVISIONAL = NOT_SENT_IN, SERVER_STOPPING


def is_provisional(cause: str) -> bool:
    return cause.startswith(PROVISIONAL)
