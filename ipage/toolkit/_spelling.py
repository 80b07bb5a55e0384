"""Spelling a page for a carrier that has few characters."""

from ipage.wire.seven_bit import transliterate
from ipage.wire.sms import alphabet


def spell_ascii(text: str) -> str:
    """Spell text in 7-bit ASCII, with "?" wherever its meaning would not survive."""
    return transliterate(text)


def spell_gsm(text: str) -> str:
    """Spell text in the default alphabet of SMS, with its extension."""
    return alphabet.spell(text)
