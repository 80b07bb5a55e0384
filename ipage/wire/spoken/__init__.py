"""
Text, rewritten so that a speech synthesiser does not change its meaning.

What comes out has only words, numbers and pauses, so nothing in it is markup. Where
text can be read in two ways it is read as it is written: 3/7 is "3 slash 7".
"""

from ipage.wire.spoken.wording import Unspeakable, Wording

__all__ = ["Unspeakable", "Wording"]
