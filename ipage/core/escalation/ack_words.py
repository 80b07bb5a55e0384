"""The words and signs of an acknowledgement or a refusal, in lower case."""

import re


def any_of(*patterns: str) -> re.Pattern[str]:
    """Each as whole words, though a digit may touch it."""
    return re.compile(rf"(?<![^\W\d])(?:{'|'.join(patterns)})(?![^\W\d])")


ACK = any_of(r"(?:i )?a ?c ?k(?:nowledg(?:ed?|ing)|ed|'?d|ing)?")
OK = any_of("ok(?:ay)?", r"o\.k", "\u043e\u043a")

_ABOUT = r"(?:about |approx\.? |~ ?)?"
_COUNT = r"(?<![0-9])[0-9]{1,3}(?: ?(?:[-/\u2013]|to) ?[0-9]{1,3})?(?![0-9])"
_DELAY = (
    rf"{_ABOUT}(?:(?:{_COUNT}|a few|five|ten) ?(?:m|mins?|minutes?)"
    r"|(?<![0-9])[12] ?(?:h|hrs?|hours?)|(?:half )?an hour)"
)
_CLOCK_TIME = r"[0-9]{1,2}[:.h]?[0-9]{2}(?![0-9])(?: ?[ap]m)?"
_THERE = "(?:(?:i'?ll|i will|will) )?(?:be )?(?:there|with you)"

# The first that fits is taken, so a phrase must come before any that it starts with.
ASSENT = any_of(
    # When.
    rf"(?:eta(?: is)?[:=]? ?|{_THERE} (?:in|at|by) |give me )"
    rf"(?:{_DELAY}|{_ABOUT}(?:{_CLOCK_TIME}|{_COUNT}))",
    f"(?:in )?{_DELAY}(?: away| out| eta)?",
    "(?:right )?now|shortly|soon|asap|(?:right|straight) away",
    # What they are doing.
    "(?:i'?m |i am |am )?(?:"
    "(?:on (?:my|the) way|omw|otw|coming)(?: in| over| up| down)?"
    "|(?:heading|headed) (?:in|over|there|up|down)|leaving now|setting off"
    "|en ?route|on[ -]?site|here|attending|responding|investigating"
    "|logging (?:in|on)|(?:having|taking) a look|looking(?: (?:into|at) (?:it|this))?"
    "|checking(?: it)?|(?:(?:working )?on|dealing with|handling|taking) (?:it|this))",
    "(?:i'?ll|i will|will) (?:be (?:right )?there|attend|come(?: in)?|investigate|do"
    "|(?:have|take) a look|look(?: into it)?|check(?: it)?|call(?: in| back)?"
    "|(?:take|handle|fix|sort|deal with) (?:it|this))",
    "(?:i'?ve |i have |i )?got (?:it|this)|mine|done|fixed|sorted|resolved",
    # Agreement and courtesy.
    "yes|yep|yup|yeah|kk?|sure|roger(?: that)?|copy(?: that)?|wilco",
    "no (?:problem|probs?|worries)|np|received|noted|understood|confirmed|accepted",
    "(?:many )?thanks|thank you|thx|thanx|tks|tnx|ty|ta|cheers|hi|hello|and|both",
    "ja|danke|(?:bin )?unterwegs|komme|oui|merci|j'arrive|s[ií]|gracias|voy|en camino",
    "grazie|arrivo|obrigad[oa]|a caminho|bedankt|onderweg|да|спасибо|приняла?|еду",
    # What the number is.
    r"(?:id|nr|number|alert|alarm|page|escalation)(?=[ .:#]*[0-9]{4})",
)

APPROVING_SIGNS = re.compile(
    "[:;]-?\\)|[\N{THUMBS UP SIGN}\N{OK HAND SIGN}\N{PERSON WITH FOLDED HANDS}"
    "\N{WHITE HEAVY CHECK MARK}\N{CHECK MARK}\N{HEAVY CHECK MARK}\N{SQUARED OK}"
    "\N{BALLOT BOX WITH CHECK}\N{SLIGHTLY SMILING FACE}\N{AUTOMOBILE}]"
    "[\U0001f3fb-\U0001f3ff\ufe0f]?"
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
_CANNOT = "(?:can'?t|can ?not|won'?t|unable(?: to)?|not able to)"
EXCUSE = any_of(
    rf"(?:i'?m |i am |i )?{_CANNOT}"
    "(?: (?:come(?: in)?|attend|go|help|get there|(?:make|take|do) (?:it|this))"
    # Not what is left of "can't decline".
    r"|(?=[.,!]|$))",
    "(?:i'?m |i am |am )?(?:(?:so |very )?sorry|busy|away|(?:off )?sick|ill|unwell"
    "|driving|unavailable|not (?:available|on call|on duty|coming)|off(?: duty| shift)?"
    "|on (?:leave|holiday|vacation|another (?:call|job))|in (?:theatre|surgery)"
    "|out of town|too far(?: away)?|stuck(?: in traffic)?)",
    "after all|any ?more|today|tonight|(?:right )?now|apologies|sry|thanks|and|both",
    r"(?:id|nr|number|alert|alarm|page|escalation)(?=[ .:#]*[0-9]{4})",
)
