import pytest

from ipage.core.escalation.ack_text import MAX_LENGTH, read

NAMES = ["Will Lee"]


@pytest.mark.parametrize(
    "text",
    [
        "Ok ack 1001",
        "OK 1001",
        "1001 ok!",
        *("yes 1001", "Y 1001", "1001 yes, 10 min", "Yep, 1001. ETA 10:15", "Ja 1001"),
        "ack1001",
        "Ack (1001)",
        "ack-1001",
        "ack 1001; on my way",
        "ack 1,001",
        "Ack\u2019d 1001 :)",
        "ack 1001 \N{THUMBS UP SIGN}\U0001f3fd",
        "a\u200bck 10\u200d0\u00ad1",
        "\u200fack \u0661\u0660\u0660\u0661",
        "\uff21\uff23\uff2b\u3000\uff11\uff10\uff10\uff11\u3002",
        "Acked 1001, on my way, 10 min. Thanks",
        "ack 1001 no problem, eta 10:30",
        "Yes, ack 1001 - I'll be there in 5 mins",
        "ack 1001 - Will",
        "ack 1001\nWill",
        "Ok\nack 1001\nomw",
        "1001 ack\n\nSent from my iPhone",
        "1001 ack\r\n-- \r\nwill\r\non-call engineer, 07700 900123, ext 1002",
        "1001 ack\nDr A. van Dijk, ward 4\nTel 1002",
        "1001 ack\nThanks,\nJo",
        "1001 ack\nKind regards\nJo",
        "ack 1001\n\nOn Monday, ipage wrote:\n> Not well?\n> Reply ack 1002",
        "> Fire\n> Reply ack 1001\nack 1001",
        "ack 1001\n-----Original Message-----\nNo power\nReply ack 1001",
    ],
)
def test_taken(text):
    assert read(text, NAMES).ids == (1001,)


def test_what_people_add_on_their_way():
    additions = [
        *("ETA 10 min", "eta ~10 mins", "ETA 1h", "eta 1430", "10-15 min", "asap"),
        *("be there in 10", "will be there shortly", "give me 5", "half an hour"),
        *("20 mins away", "about 20 minutes", "heading in", "leaving now", "onsite"),
        *("working on it", "I've got it", "will take a look", "logging in", "done"),
        *("bin unterwegs, danke", "j'arrive", "thanks!! \U0001f64f", ";)", "-WL"),
        *("Dr Lee", "/Will", "Sent from my Verizon 4G LTE smartphone"),
    ]
    for addition in additions:
        for gap in " ", ", ", "\n":
            ack = read(f"ack 1001{gap}{addition}", NAMES)
            assert ack and ack.ids == (1001,), (gap, addition)
    for text in "I ack 1001", "ack=1001", "*ack 1001*", "ack ID 1001":
        assert read(text).ids == (1001,), text


def test_what_is_like_that_and_refuses():
    additions = [
        *("not mine", "leaving", "heading out", "away", "I'm out", "no thanks"),
        *("eta tomorrow", "in 3 days", "in 9 hours", "you take it", "will call Bo"),
        *("Bo will take it", "Dr Bo", "will ack", "20 miles away", "can't be there"),
    ]
    for addition in additions:
        for gap in " ", ", ", "\n":
            if (gap, addition) != ("\n", "Dr Bo"):
                assert read(f"ack 1001{gap}{addition}", NAMES) is None, (gap, addition)


def test_signatures_as_people_have_them():
    for signature in [
        "Will Lee, RN\nICU",
        "Will Lee\nConsultant anaesthetist | Royal Hospital",
        "Will Lee\nSt Mary's Hospital\nwill.lee@example.org",
        "John Smith\nSenior engineer, Acme Ltd\n+44 7700 900123",
        "Thanks\nJo",
        "Thanks\non my way",
        "Will\nETA 10 min",
        "Sent from my Xiaomi",
        "Sent from Yahoo Mail for iPhone",
        "Sent from my Samsung Galaxy smartphone.",
        "Von meinem iPhone gesendet",
    ]:
        assert read(f"1001 ack\n{signature}", NAMES), signature


def test_a_refusal_is_not_taken_for_a_signature():
    for refusal in [
        *("Car Trouble", "Flat Tyre", "Get Dr Bo", "Phone Bo Smith", "Will (overseas)"),
        *("Will, two glasses of wine", "Bo Smith, he does weekends", "Will\nOVERSEAS"),
        *("--\nscrubbed for theatre", "Regards\nWill\nflat battery", "--\n\U0001f645"),
        *("Thanks,\nhand it to Bo", "Sent from my sickbed", "Will\n\u4e0d\u884c"),
        *("Sent from my iPhone\nsnowed under", "On second thoughts no, as Bo wrote:"),
    ]:
        assert read(f"ack 1001\n{refusal}", NAMES) is None, refusal


@pytest.mark.parametrize("between", [" ", ", ", " and ", " & ", "\nack ", "/"])
def test_several(between):
    assert read(f"ack 1001{between}1002").ids == (1001, 1002)


@pytest.mark.parametrize("text", ["Ack.", "ok, ack", "ACK 5 min", "Ack\nWill Lee"])
def test_bare(text):
    assert read(text, NAMES).ids == ()


@pytest.mark.parametrize(
    "text",
    [
        *(f"ack 1001{mark}" for mark in "?\uff1f\u061f\u037e;\u055e\u2753\u203d\u2047"),
        "\u00bfack 1001",
        "ack 1001\n?",
        "Ack?",
        "OK",
        "OK 5 min",
        "1001",
        "1001 not ok",
        *("Yes", "yes 1001?", "yes 1001 but not me", "yes no 1001", "1001 y 1002"),
        *("Yes, 10:01", "ok 10.01", "yes eta 1001", "thanks 1001"),
        "ack 1001 no, cannot come",
        "ack 1001 no, problem",
        "ack 1001 but send someone else",
        "ack 1001 not on my way",
        "ack 1001 (not me)",
        "ack 1001 nein",
        "ack 1001 \u4e0d\u884c",
        "ack 1001 \N{THUMBS DOWN SIGN}",
        "ack 1001 :(",
        "ack 1001 Bo",
        "ack 1001 2",
        "ack 1001-1003",
        "ack 1001 - 1003",
        "no ack 1001",
        "can't ack 1001",
        "Will ack 1001",
        "1001 will ack",
        "back 1001",
        "ack 1001\nno, cannot come",
        "ack 1001\nKrank",
        "ack 1001\nIch kann heute leider",
        "ack 1001\nSTUCK ABROAD",
        "ack 1001\nCall Bo",
        "ack 1001\nWill\nsorry, can\u2019t come",
        "ack 1001\n--\nIs it real\u061f",
        "ack 1001\n> Fire\nbut I cannot come",
        "ack 1001" + " " * 300 + "no",
        pytest.param("ack 1001" + " " * MAX_LENGTH + "no", id="too long"),
        "Fire\nReply ack 1001",
        "OK\nReply ack 1001",
        "Reply ack 1001",
        "(ack 1001)",
        "> ack 1001",
        '"ack 1001"',
        "Liked \u201cFire\nReply ack 1001\u201d",
        "\N{THUMBS UP SIGN} to \u201cack 1001\u201d",
        "Auto-reply: I'm driving. Re: ack 1001",
        "ack 1001\nAutomatic Reply",
    ],
)
def test_not_taken(text):
    assert read(text, NAMES) is None
