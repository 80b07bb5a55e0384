"""
What to type next, for the errors that a newcomer meets.

Core words a cause for the console, the API and iPP alike, and ``ipage send`` is given
only those words. So the commands that mend a cause are matched to its words here.
"""

import re

_CURES = {
    r'"([^"]+)" lacks the permission ([\w-]+)': (
        r'An administrator can give it with "ipage account grant \1 \2".'
    ),
    r"There is no account ": (
        '"ipage account list" shows the accounts, and "ipage account add" adds one.'
    ),
    r'There is already an account "([^"]+)"': (
        r'Change it with "ipage account set \1" or "ipage account password \1".'
    ),
    r'The account "([^"]+)" is disabled': r'Undo that with "ipage account enable \1".',
    r"Incorrect user name and/or password": (
        "Check --user and $IPAGE_PASSWORD. On the server, "
        '"ipage account list" shows the accounts, and "ipage account password NAME" '
        "sets a password."
    ),
    r"There is no carrier ": (
        "To add one, write a [[carrier]] in the configuration file and run "
        '"ipage reload".'
    ),
    r"There is no contact, group, rota or policy ": (
        '"ipage contact list" shows the contacts, and "ipage contact add" adds one.'
    ),
    r'" has no (contact|group|folder|template|rota|policy|schedule|report)\b[^"]*"': (
        r'"ipage \1 list" shows those that it has, and "ipage \1 add" adds one.'
    ),
    r"There is no (heartbeat|escalation|feed) ": r'"ipage \1 list" shows them.',
    r"A policy needs at least one step": (
        'Give --step, as "ipage policy add --help" describes.'
    ),
    r"Cannot connect to the terminal": (
        "Check the carrier's endpoint in the configuration file. To try ipage without "
        'a terminal, run "ipage simulate tap --port PORT".'
    ),
    r"There is no message ": '"ipage history" shows the messages, with their ids.',
    r"There is no batch ": '"ipage history --json" gives each message\'s batch.',
    r"is in use by another ipage server": (
        'Stop that server first. To have it load a changed file, use "ipage reload".'
    ),
    r"\A\S[^\n]*: Permission denied\Z": (
        "Run this as the server's user or as root, for example with sudo."
    ),
}


def with_cure(cause: str) -> str:
    """A cause, and on a second line its cure if one is known."""
    for pattern, cure in _CURES.items():
        if found := re.search(pattern, cause):
            return f"{cause}\n{found.expand(cure)}"
    return cause
