"""Replies and their meanings, all written and labelled by a model."""

import pytest

from ipage.core.routing.choices import MAX_LENGTH, choice_in, leaning_of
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
        Yes. Leaving now | yes\\nSent from my phone | Yes, bringing the van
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
        Yes, but actually I'm working | 2. Sump high | Yes, going to the tripped pump
        Yes, Jo says she will | Yes, in June | Yes, on my way to Rome | Yes, sorry
        No, I'm all set to go | No, Boiler lit | Yes, the dog is fed | No, ask me later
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

# To "Can you cover tonight?": yes, no and neither. Add no phrase for the sake of these.
HELD_OUT = (
    """
    Yes be with you by half past | yes mate leaving in 5 | Yes can do | Y - 35 mins out
    Yes, just finishing dinner then I'll head over | yes I can cover
    Yep on the road now | Yes. ETA 22:15 | YES WILL BE THERE | Yes, bringing the van
    yes no probs see you soon | Yeah go on then | Yes happy to | Yes ok
    yes, about half an hour | 1 - on route | Yes I'm free | Yes from 10 onwards
    Yes, put me down | yes getting dressed | Yes thanks, Ann | yup 15 | Yes, can't wait
    Yes I'm already on site | Yes, will ring when I'm at the gate
    Yes - walking over now | yes sure thing | Yes I'll take it
    Yes, 45 minutes due to traffic | yes available all night
    """,
    """
    No sorry, at a wedding | no can't tonight | No, I've had a drink
    Nope, in Spain till Monday | No sorry mate | no I'm on leave
    No - car's in the garage | 2 sorry no childcare | No, not this time | NO SORRY
    No I can't, looking after mum | no, working elsewhere | No afraid not
    Sorry no, too far away | No, off sick | no ta | No I'm not available
    No, sorry, just finished a 12 hour shift | n - away | No unable to attend
    no, ask Priya | No sorry I have the kids | No. On annual leave | nah can't mate
    No, got an exam tomorrow
    """,
    """
    Yes I heard, good luck with it | Yes, Tom said he would
    yes that's the pump we fixed | Yes, next week | Yes tomorrow | Yes, I'm in Tenerife
    Yes, in my dreams | Yes, received | yes I was there yesterday
    Yes, this is Ann's phone, she left it at home | Yes, call me first
    Yes, for double pay | Yes, when pigs fly | Yes, I resigned in May
    Yes, on my way to the airport | Yes, sorry, that was for my wife
    Yes, once I find a sitter | Yes, ask Bo instead | Yes I'm working
    yes, I'm at home with flu | Yes, as a last resort | Yes, I'm driving to Leeds
    Yes. Who's asking | Yes, only by phone | Yes I know | Yes, the kids are asleep
    No, I'm fine to do it | No, don't ask Bo, I've got it | No, it's no trouble at all
    No, I'm free | No, sorry for the delay, leaving in 5 | No, I'm not busy
    No, Bo can't but I can | No, which site | no, not a bother, put me down
    No, Generator running | No - Intruder zone 2 | No rush, I'm nearly there
    No need, I'm here already | No, I haven't decided | No sorry, wrong button
    No, I can't see why not | No answer from Bo so I'm going
    no I didn't get the first text | 2, Wet well high | 1, maybe 2 | Yes and no
    No, sorry, I'm in | Yes we need someone | Yes, I'm on holiday
    """,
)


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


def test_wordy_replies_are_often_not_counted_but_never_wrongly():
    question = Question(("Yes", "No"))
    yes, no, neither = (
        [choice_in(reply, question, str) for reply in replies(listed)]
        for listed in HELD_OUT
    )
    assert (set(yes), set(no), set(neither)) == ({0, None}, {1, None}, {None})
    assert yes.count(0) + no.count(1) >= 28


def test_a_choice_may_be_typed_as_the_carrier_spelled_it():
    question = Question(("Café", "Office"))
    assert choice_in("cafe, 5 min", question, lambda text: text.replace("é", "e")) == 0


def test_a_long_text_makes_no_choice():
    assert choice_in("Yes, " + "a" * MAX_LENGTH, Question(("Yes", "No")), str) is None


@pytest.mark.parametrize(
    "leaning, listed",
    [
        (0, "Yes, once the dog is fed | yes but ring first | Yes I spoke to Jo"),
        (1, "No, car broke down | no sorry flat tyre | Sorry, can't make it now"),
        (None, "NO - DOOR OPEN | 2. Low pressure | No. 3 pump | No signal | Thanks"),
    ],
)
def test_a_reply_that_makes_no_choice_may_lean_to_one(leaning, listed):
    question = Question(("Yes", "No"))
    for reply in replies(listed):
        assert choice_in(reply, question, str) is None, reply
        assert leaning_of(reply, question) == leaning, reply
