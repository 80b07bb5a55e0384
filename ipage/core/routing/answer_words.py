"""
The phrases that are understood in a reply, in lower case.

These lists say only what is safe. One that is too short leaves a reply uncounted, and
never counts it wrongly. The first pattern that fits is taken, so a phrase must come
before any that it starts with.
"""

import re


def any_of(*patterns: str) -> re.Pattern[str]:
    """Each as whole words, though a digit may touch it."""
    return re.compile(rf"(?<![^\W\d])(?:{'|'.join(patterns)})(?![^\W\d])")


# First, what acknowledgements and the answers to questions have in common.

_ABOUT = r"(?:about |approx\.? |~ ?)?"
_COUNT = r"(?<![0-9])[0-9]{1,3}(?: ?(?:[-/\u2013]|to) ?[0-9]{1,3})?(?![0-9])"
_DELAY = (
    rf"{_ABOUT}(?:(?:{_COUNT}|a few|five|ten|fifteen|twenty|thirty)"
    r" ?(?:m|mins?|minute[sn]?)|(?<![0-9])[12] ?(?:h|hrs?|hours?)|(?:half )?an hour)"
)
_CLOCK_TIME = r"[0-9]{1,2}[:.h]?[0-9]{2}(?![0-9])(?: ?[ap]m)?"
_THERE = "(?:(?:i'?ll|i will|will) )?(?:be )?(?:there|with you)"
_CANNOT = "(?:can'?t|can ?not|won'?t|unable(?: to)?|not able to)"

WHEN = (
    rf"(?:eta(?: is)?[:=]? ?|{_THERE} (?:in|at|by) |give me )"
    rf"(?:{_DELAY}|{_ABOUT}(?:{_CLOCK_TIME}|{_COUNT}))",
    f"(?:in )?{_DELAY}(?: away| out| eta)?",
    "(?:right )?now|shortly|soon|asap|(?:right|straight) away",
)
SETTING_OUT = (
    "(?:i'?m |i am |am )?(?:"
    "(?:on (?:my|the) way|omw|otw|coming)(?: in| over| up| down)?"
    "|(?:heading|headed) (?:in|over|there|up|down)|leaving now|setting off"
    "|en ?route|on[ -]?site|here|attending|responding|investigating"
    "|logging (?:in|on)|(?:having|taking) a look|looking(?: (?:into|at) (?:it|this))?"
    "|checking(?: it)?|(?:(?:working )?on|dealing with|handling|taking) (?:it|this))",
    "(?:i'?ll|i will|will) (?:be (?:right )?there|attend|come(?: in)?|investigate|do"
    "|(?:have|take) a look|look(?: into it)?|check(?: it)?|call(?: in| back)?"
    "|(?:take|handle|fix|sort|deal with) (?:it|this))",
    "(?:bin )?unterwegs|komme|j'arrive|voy|en camino|arrivo|a caminho|onderweg|еду",
)
THANKS = (
    "(?:many )?thanks|thank you|thx|thanx|tks|tnx|ty|ta|cheers",
    "danke|merci|gracias|grazie|obrigad[oa]|bedankt|спасибо",
)
INABILITY = (
    rf"(?:i'?m |i am |i )?{_CANNOT}"
    "(?: (?:come(?: in)?|attend|go|help|get there|(?:make|take|do) (?:it|this))"
    # Not what is left of "can't decline".
    r"|(?=[.,!]|$))"
)
EXCUSES = (
    INABILITY,
    "(?:i'?m |i am |am )?(?:(?:so |very )?sorry|busy|away|(?:off )?sick|ill|unwell"
    "|driving|unavailable|not (?:available|on call|on duty|coming)|off(?: duty| shift)?"
    "|on (?:leave|holiday|vacation|another (?:call|job))|in (?:theatre|surgery)"
    "|out of town|too far(?: away)?|stuck(?: in traffic)?)",
    "after all|any ?more|today|tonight|(?:right )?now|apologies|sry",
)
APPROVING_SIGNS = re.compile(
    "[:;]-?\\)|[\N{THUMBS UP SIGN}\N{OK HAND SIGN}\N{PERSON WITH FOLDED HANDS}"
    "\N{WHITE HEAVY CHECK MARK}\N{CHECK MARK}\N{HEAVY CHECK MARK}\N{SQUARED OK}"
    "\N{BALLOT BOX WITH CHECK}\N{SLIGHTLY SMILING FACE}\N{AUTOMOBILE}]"
    "[\U0001f3fb-\U0001f3ff\ufe0f]?"
)

# The rest is for questions alone.

YES = any_of("y+e+s+", "yeah?|yeh|yep|yup|aye", "ja|oui|s[ií]|sì|sim|да")
NO = any_of("no+", "nope|nah", "nein|nee|non|não|nao|нет")
NO_PROBLEM = any_of("no (?:problems?|probs?|worries|bother)|not a problem|why not")
REFUSING_CHOICE = any_of(
    r"no|not|never|cannot|cant|\w+n't|unable|unavailable|busy|away|sick",
    "on (?:leave|holiday|vacation)|declined?|reject(?:ed)?|refused?",
)

# What may stand before the choice.
PREAMBLE = re.compile(
    r"(?:(?:sorry|sry|apologies|hi|hello|hey|morning|evening|mate|oh|ah|ok|okay"
    r"|actually|correction"
    r"|unfortunately|sadly|afraid|i'?m afraid|thanks|that'?s a|it'?s a|make that)"
    r"[\s,.:;!\u2013\u2014-]+){1,3}"
)

_WORD = r"[^\W\d]+"
_HOUR = rf"(?:{_CLOCK_TIME}|[0-9]{{1,2}}(?![0-9])(?: ?[ap]m)?|midnight|noon)"
_COURTESY = (*THANKS, rf"please|pls|mate|boss|x+|and|sent from my {_WORD}")

# What may follow a choice that accepts, or that neither accepts nor refuses.
AFTER_ACCEPTING = any_of(
    f"(?:but )?(?:(?:i'?ll|i will|will) be |running )?(?:{_DELAY}|a bit|a little) late",
    "(?:but )?(?:only )?(?:from|till|until|after|by|at|about|around) "
    f"{_HOUR}(?! ?[mh])",
    rf"(?:{_THERE}|leaving|see you|(?:i'?ll |will )?be)(?: in)? "
    rf"(?:{_DELAY}|{_COUNT}|five|ten|twenty|soon|shortly)",
    "(?:i |we )?can(?: (?:come(?: in)?|attend|cover|help|(?:make|do) it|do))?",
    "(?:i'?ll|i will|will) (?:cover(?: it)?|do it|go)",
    "(?:just )?leaving(?: now)?",
    *WHEN,
    *SETTING_OUT,
    rf"(?:bringing|(?:i'?ll|i will|will) bring) (?:an?|the|my|some)(?: {_WORD}){{1,2}}",
    "i will",
    "(?:i'?m |i am |am )?(?:available|free|happy to(?: help)?)|count me in|be there",
    "see you(?: there)?|won'?t be long|(?:that'?s )?(?:fine|ok|okay)|sure|of course",
    "definitely|absolutely|confirmed|today|tonight",
    rf"(?:which|what) {_WORD} ?\?|where(?: to)? ?\?",
    NO_PROBLEM.pattern,
    *_COURTESY,
)
AFTER_REFUSING = any_of(
    rf"(?:i )?{_CANNOT} (?:cover|be there|tonight|today|sorry)|can do",
    "not (?:tonight|today|now|this (?:time|week|weekend))|(?:i'?m )?afraid(?: not)?",
    rf"(?:i'?m |i am |am )?(?:{_COUNT} ?(?:h|hrs?|hours?|miles|km) away|abroad|working"
    rf"|at (?:work|home|(?:an?|the) {_WORD})|out of (?:the )?(?:area|country))",
    rf"back in {_COUNT} (?:hours|days|weeks)|(?:till|until|back(?: on)?) {_WORD}day",
    r"(?:(?:my|the) )?(?:kids?|child(?:ren)?|son|daughter) (?:is|are) (?:ill|sick)",
    rf"(?:try|ask) (?!me\b){_WORD}|(?:till|until|back) (?:tomorrow|next week)",
    *EXCUSES,
    "soz|unfortunately|sadly|leider",
    *_COURTESY,
)
# It takes back a "yes", though it makes no choice.
BACKING_OUT = any_of(INABILITY, "not coming")
