"""A page is reworded so that hearing it means what reading it does."""

import re
import sys
import unicodedata

import pytest

from ipage.wire.spoken import Unspeakable, Wording
from tests.spoken_texts import TEXTS

spoken = Wording({}).spoken


@pytest.mark.parametrize(("written", "said"), TEXTS.items())
def test_a_text_is_said_as(written, said):
    assert spoken(written) == said


def test_nothing_but_words_and_pauses_comes_out_and_no_symbol_is_silent():
    blocks = [*range(0x100), *range(0x2000, 0x2300), *range(0x2700, 0x27C0)]
    for character in map(
        chr, [*blocks, 0x1F6A8, 0xD800, 0xE000, 0xFFFD, sys.maxunicode]
    ):
        try:
            said = spoken(f"go {character} on")
        except Unspeakable:
            pytest.fail(f"{character!r} spoils the text")
        assert re.fullmatch(r"[\w ,.?'-]+", said), repr(character)
        if unicodedata.category(character) in ("Sm", "Sc", "So") and character != "|":
            assert len(said.split()) > 2, repr(character)


@pytest.mark.parametrize("text", ["火灾 3楼", "ไฟไหม้ ward 4", "かじです"])
def test_a_text_in_a_script_that_english_cannot_read_is_refused(text):
    with pytest.raises(Unspeakable, match="an English voice cannot read"):
        spoken(text)
    assert text[0] in Wording({}, english=False).spoken(text)


def test_another_language_reads_its_own_words_but_loses_no_sign():
    wording = Wording({"<": "unter"}, english=False)
    assert wording.spoken("Kühlraum zu ITS, K <3 [[ T=-5") == (
        "Kühlraum zu I T S, K unter 3, T equals minus 5"
    )


@pytest.mark.parametrize(
    ("words", "written", "said"),
    [
        ({"RRT": "rapid response"}, "RRT now", "rapid response now"),
        ({"MI": "heart attack"}, "ADMIT, Mi, MI", "admit, Mi, heart attack"),
        ({"u": "units"}, "5u due", "5 units due"),
        ({"s": "seconds"}, "it's 5s", "it's 5 seconds"),
        ({"Code": "x", "Code  Blue": "arrest"}, "Code   Blue", "arrest"),
        ({"P3": "the pump"}, "P3 P30 P3.5", "the pump P 30 P 3 point 5"),
        ({"22": "crash"}, "22 122 0.22", "crash 122, 0 point 2 2"),
        ({"#": "fracture"}, "#hip", "fracture hip"),
        ({"T": "heat"}, "T-5 T -5", "heat dash 5 heat minus 5"),
        ({"<": "under"}, "<-5", "under minus 5"),
        ({"one": "two", "two": "one"}, "one two", "two one"),
        ({"[PROD]": ""}, "[PROD] disk full", "disk full"),
        ({"X": "[[k'at]] \\1"}, "X", "k'at, backslash 1"),
        ({"火灾": "fire"}, "火灾火灾", "fire fire"),
    ],
)
def test_a_site_adds_its_own_words(words, written, said):
    assert Wording(words).spoken(written) == said


def test_a_blank_word_is_refused():
    with pytest.raises(ValueError, match="blank"):
        Wording({" \u200b": "nothing"})
