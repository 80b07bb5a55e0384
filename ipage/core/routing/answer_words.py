"""The words that bear on whether a reply makes a choice. Patterns are in lower case."""

import re


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![\w'])(?:{'|'.join(patterns)})(?![\w'])")


YES = _any_of("y+e+s+", "yeah?|yeh|yep|yup|aye", "ja|oui|s[ií]|sì|sim|да")
NO = _any_of("no+", "nope|nah", "nein|nee|non|não|nao|нет")

# What may stand before the choice.
PREAMBLE = re.compile(
    r"(?:(?:sorry|sry|apologies|hi|hello|hey|morning|evening|mate|oh|ah|ok|okay"
    r"|actually|correction"
    r"|unfortunately|sadly|afraid|i'?m afraid|thanks|that'?s a|it'?s a|make that)"
    r"[\s,.:;!\u2013\u2014-]+){1,3}"
)

_MINUTES = (
    r"(?:\d{1,3}(?: ?(?:-|to) ?\d{1,3})? ?|(?:a few|five|ten|fifteen|twenty|thirty) )"
    r"(?:m|mins?|minutes?|h|hrs?|hours?)|(?:half )?an hour"
)
_SETTING_OUT = (
    "on (?:my|the|our) way|omw|otw|en ?route|coming|attending|responding|leaving now"
    "|setting off|heading (?:in|over|there)|eta|(?:be|am|i'?m) there|see you"
    "|will (?:do|come|attend|cover)"
    "|i(?:'?ll| will| can) (?:do|come|go|attend|cover|make)"
    "|that'?s (?:fine|ok)|count me in|on (?:it|way)|unterwegs|komme|j'arrive|voy"
)
_IDIOMS = r"no (?:problems?|probs?|worries|bother)|not a problem|why not|won'?t be long"
HARMLESS = _any_of(_IDIOMS)

# After a choice and no punctuation, these show that a new remark begins. Anything else
# may be the rest of a phrase: "no signal", "high level alarm", "2 min".
AFTER_A_NUMBER = _any_of(
    "sorry|sry|soz|apologies|thanks|thank you|thx|ta|cheers|please|pls|x+",
    "i|i'?m|i'?ll|i'?ve|eta|omw|on my way|can'?t|cannot",
)
AFTER_WORDS = _any_of(
    AFTER_A_NUMBER.pattern,
    _SETTING_OUT,
    "we|we'?re|am|but|mate|boss|unfortunately|sadly|afraid|not|unable|won'?t|can do",
    "away|sick|ill|busy|abroad|working|driving|tonight|today|tomorrow|now|too far",
    "on (?:leave|holiday|vacation|shift|call|nights)|off (?:sick|duty|shift|today)",
    "at (?:work|home)|out of (?:town|area)|still|already|leider|danke|merci|gracias",
    rf"(?:there )?(?:in |about |approx )?(?:{_MINUTES})",
)
AFTER_YES = _any_of(
    AFTER_WORDS.pattern,
    HARMLESS.pattern,
    YES.pattern,
    r"\d+|\w+ing|be|can|will|just|sure|of course|ok|okay|fine|happy|available|free",
    "definitely|absolutely|from|till|until|after|by|at|in|on|about|around|give me|need",
)

DOUBT = _any_of(
    "maybe|perhaps|possibly|probably|might|hopefully|if|unless|depends|depending|or",
    "not (?:sure|certain|yet)|unsure|(?:don'?t|do not) know|dunno|no idea|i think",
    "i guess|(?:will|i'?ll|can) try|trying|let you know|(?:will|i'?ll) confirm|tbc",
    "wait|hang on|hold on|scratch that|ignore|cancel|oops|typo|i meant?|kidding",
    "wrong (?:number|person|chat)|who(?: is|'s) this|yeah right",
    "provided|providing|assuming|as long as|should be able|ought to",
    "got (?:the|your) (?:message|text|page)|joking|(?:do|would)n'?t mind",
    # "But" may take all of it back, unless it is about the time.
    rf"(?:but|though)(?!.*\b(?:late|only|till|until|thanks|need|{_MINUTES})\b)",
    "vielleicht|peut-être|quiz[aá]s",
)
REFUSAL = _any_of(
    r"no|not|never|cannot|unable|unavailable|\w+n't|cant|wont|dont|count me out",
    "on (?:leave|holiday|vacation)|sick|ill|abroad|staying",
    "(?:i'?m|am) (?:away|busy|off)",
    "nicht|keine?|pas|niet|не",
)
REFUSING_CHOICE = _any_of(REFUSAL.pattern, "declined?|reject(?:ed)?|refused?|busy")
# Not where it is denied: "not coming".
ACCEPTANCE = re.compile(
    r"(?<!not )(?<!n't )(?<!cant )(?<!wont )(?<!cannot )(?<!not be )(?<!n't be )"
    + _any_of(_SETTING_OUT, _IDIOMS, f"(?<!back in )(?:{_MINUTES})(?! away)").pattern
)
# So that what a machine reports still reaches the rules.
ALARM = _any_of(
    "alarms?|alert|trip(?:ped)?|fault|fail(?:ed|ure)?|error|warning|critical|detected|restored",
    r"offline|lost|leak|level|pressure|flow|battery|mains|power|signal|[\d.]+ ?[%v]",
)
ASKING_FOR_DETAILS = _any_of("where|which|what|when|how|who else|shall i|should i")
BAD_SIGNS = re.compile(
    "[\N{THUMBS DOWN SIGN}\N{CROSS MARK}\N{THINKING FACE}\N{SHRUG}\N{NO ENTRY SIGN}]"
)
# Such a number may be a mistyped code, or an escalation's, unless it is a time.
STRAY_CODE = re.compile(
    r"(?<!eta )(?<!at )(?<!by )(?<!till )(?<!until )(?<!from )(?<!after )"
    r"(?<!\d)\d{4,8}(?!\d)"
)
