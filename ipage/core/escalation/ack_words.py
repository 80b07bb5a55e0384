"""The words and signs of an acknowledgement or a refusal, in lower case."""

import re

from ipage.core.routing.answer_words import APPROVING_SIGNS as APPROVING_SIGNS
from ipage.core.routing.answer_words import EXCUSES, SETTING_OUT, THANKS, WHEN
from ipage.core.routing.answer_words import any_of as any_of

ACK = any_of(r"(?:i )?a ?c ?k(?:nowledg(?:ed?|ing)|ed|'?d|ing)?")
# These acknowledge only beside an escalation's number.
OK = any_of(
    "ok(?:ay)?", r"o\.k", "\u043e\u043a", "yes|yep|yup|yeah|^ *y", "ja|oui|s[ií]|да"
)
YES_OR_NO_INITIAL = re.compile(r"^[yn]\b")

_WHAT_THE_NUMBER_IS = r"(?:id|nr|number|alert|alarm|page|escalation)(?=[ .:#]*[0-9]{4})"

# The first that fits is taken, so a phrase must come before any that it starts with.
ASSENT = any_of(
    *WHEN,
    *SETTING_OUT,
    "(?:i'?ve |i have |i )?got (?:it|this)|mine|done|fixed|sorted|resolved",
    "kk?|sure|roger(?: that)?|copy(?: that)?|wilco",
    "no (?:problem|probs?|worries)|np|received|noted|understood|confirmed|accepted",
    *THANKS,
    "hi|hello|and|both|приняла?",
    _WHAT_THE_NUMBER_IS,
)

PUNCTUATION = re.compile(
    r"[.,:;!#&+*/\u3001\u3002\u060c]|(?<![0-9])="
    # Not a dash between numbers: "1001-1003" may be a range.
    r"|(?<![0-9])(?<![0-9] )[-\u2013\u2014]|[-\u2013\u2014](?! ?[0-9])"
)

DECLINE = any_of("(?:i )?(?:declin(?:e|ed|ing)|reject(?:ed)?|refused?)")
# Not as in "no problem" or "no. 1001".
NO = any_of(
    r"no(?! (?:prob|worries)|\. ?[0-9])",
    "nope",
    "negative",
    "nein",
    "non",
    "nee",
    "нет",
)
EXCUSE = any_of(*EXCUSES, "thanks|and|both", _WHAT_THE_NUMBER_IS)
