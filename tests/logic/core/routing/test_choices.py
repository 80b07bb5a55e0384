"""Replies and their meanings, all written and labelled by a model."""

import pytest

from ipage.core.routing.choices import MAX_LENGTH, choice_in
from ipage.model.twoway import Question

# For each question: what makes each of its choices, and then what makes none.
TABLE = {
    ("Yes", "No"): (
        """
        Yes | YES! | y | Y. | 1 | 1) Yes | (yes) | "Yes" | Ｙｅｓ | yess | yep | Yeah
        Yes, 20 min | yes on my way | yes 20 min | Yes 20 | yes - eta 14:30 | Yes 👍
        yes eta 1430 | Y 10 mins | y omw | 1 yes 20 min | 1, on my way | 1 eta 15
        Yes but 30 min late | yes no problem | Yes, no worries | Yes, which ward?
        ok yes | Hi, yes I can | yes please | Yes yes | yup be there in ten | Yes,20min
        Yes. Leaving now | yes\\nSent from my phone | Yes, going to the tripped pump
        Morning, yes | Yes won't be long | YES ETA 25 MINS | Yes from 8pm | yes be 10
        """,
        """
        No | n | N! | 2 | 2. no | nope | Nah sorry | no sorry | No, sorry | sorry no
        Sorry, no | no thanks | No I'm away | no can't make it | no can do | 2 sorry
        No - on holiday | no not tonight | No, not coming | no I won't be there
        Actually no | No, 3 hours away | n sorry | No. Kids are ill | no at work
        NO CANT TONIGHT | No x | No, back in 3 hours | Sorry mate no | no, try Dave
        """,
        """
        no problem, coming | No problem | no worries | yes no | no yes | Yes/No | y/n
        not yes | Yes? | yes?? | no? | Yes or no | Yes. Actually no | yes 2 | no 1 | 1 2
        2 min | 1 hour | 2 of us coming | 1.5 hours | 1-2 hours | 2, 3 min | 1 no | 2%
        No 3 pump tripped | No. 3 pump tripped | NO FLOW AT INLET | No power at site 4
        No signal | no-one here | No: mains failure | 2 PUMPS TRIPPED | 1. HIGH LEVEL
        No idea | no, on my way | No, 20 min | yes but can't come | Yes if needed
        yes maybe | Yes, I think | yes not sure | Yes 👎 | yesterday | nobody | note
        Y valve open | N 51.5 W 0.12 | yes 1490 | no 1003 | ok | 👍 | 3 | 0 | sorry
        sorry no signal | Liked "Coming? 1) Yes 2) No" | I said yes to Bo | yeah nah
        Yes Dave is going, I'm staying home | no, that's fine I'll go | Yes is 1 right
        yes you already asked | Yes should be able to | Yes provided I get a lift
        No, 2 pump running | Yes sorry I'm away | NO - DOOR CONTACT OPEN | n/a | Y not
        2, ZONE 4 FIRE | Yes I got the message | 1 new voicemail | No wait yes | 1 sec
        yes I saw it but I'm in Paris | No, only joking | No, Comms restored
        Yes, but actually I'm working | 2. Sump high
        """,
    ),
    ("Yes", "No", "Not sure"): (
        "y | yes 5 min",
        "no | no sorry",
        "not sure | Not sure, sorry",
        "n | no not sure | not",
    ),
    ("Yes now", "Yes later", "No"): (
        "yes now | Yes, now thanks",
        "Yes, later | yes later, about 9",
        "n | nope",
        "yes | y | yes 20 min | yeah | yes now or later",
    ),
    ("Yes", "Yes, but late"): (
        "Yes",
        "yes but late | Yes but late, sorry",
        "yes, 20 min | y | yep",
    ),
    ("Yes, I can attend", "No, I cannot"): (
        "yes | Y | yes I can attend, 10 min | yes 10 min",
        "no | No sorry",
        "I can | no problem",
    ),
    ("Accept", "Decline"): (
        "a | accept, 10 min | Accept on my way",
        "D | decline sorry can't",
        "yes | b | accept decline | accepted by Bo | accept, not tonight | a pump",
    ),
    ("Busy", "Available"): ("busy sorry", "available now", "a | b | not available"),
    ("Now", "Later"): ("now, thanks", "l", "n | now or never"),
    ("High", "Low"): (
        "High, thanks",
        "low",
        "HIGH LEVEL ALARM 97% | Low battery | High, level 97% | LOW: 11.2V",
    ),
    ("10 min", "20 min"): ("10 min, thanks", "20 min sorry | 2", "10 | 2 min | 1 min"),
    ("2", "4"): ("1", "4 | 4, thanks", "2 | 2, thanks | 4 min"),
    ("No problem", "No"): ("no problem | No problem, 5 min", "no", "no, coming | n"),
    ("Ja", "Nein"): (
        "j | Ja, 20 Minuten",
        "nein danke | Nein, leider",
        "ja aber nicht heute | ja nein",
    ),
}


def replies(listed):
    cells = (cell.strip() for line in listed.split("\n") for cell in line.split("|"))
    return [cell.replace("\\n", "\n") for cell in cells if cell]


@pytest.mark.parametrize("choices", TABLE, ids="/".join)
def test_replies_are_read_as_they_are_meant(choices):
    meanings = [*range(len(choices)), None]
    wanted = {
        reply: meaning
        for meaning, listed in zip(meanings, TABLE[choices], strict=True)
        for reply in replies(listed)
    }
    read = {reply: choice_in(reply, Question(choices), str) for reply in wanted}
    assert read == wanted


def test_a_choice_may_be_typed_as_the_carrier_spelled_it():
    question = Question(("Café", "Office"))
    assert choice_in("cafe, 5 min", question, lambda text: text.replace("é", "e")) == 0


def test_a_long_text_makes_no_choice():
    assert choice_in("Yes, " + "a" * MAX_LENGTH, Question(("Yes", "No")), str) is None
