import pytest

from ipage.core.triggers import matching
from ipage.model.rule import Rule
from ipage.model.twoway import Incoming
from tests.logic.rig import route


def rule(sender="*", text="*", **keys):
    return Rule(sender=(sender,), text=(text,), ignore=True, **keys)


def fits(rule, sender="1", text="x", country=None, subject=""):
    incoming = Incoming(key="", sender=sender, text=text, subject=subject)
    return not matching.misfit(rule, route(None, country=country), incoming)


@pytest.mark.parametrize("country", [None, "GB"])
@pytest.mark.parametrize(
    ("pattern", "senders", "strangers"),
    [
        (
            "+4477009001*",
            "+447700900123 447700900123 07700900123 00447700900123",
            "+447700900223 +337700900123 +447700900123x 4477009001@x.org PUMP",
        ),
        ("07700 9001??", "+447700900123 07700900123", "+447700900223 077009001234"),
        ("+44 (0)7700 900123", "07700900123 447700900123", "+447700900124 900123"),
        ("*900123", "+447700900123", "+447700900124"),
        ("0100*", "01001234SKY1A2B", "11001234SKY1A2B"),
        ("buoy?", "BUOY7", "buoy buoy77"),
        ("*@plant.example", "Scada@Plant.example", "a@plant.example.org"),
    ],
)
def test_senders(pattern, senders, strangers, country):
    found = [
        sender
        for sender in [*senders.split(), *strangers.split(), "", "9" * 300]
        if fits(rule(pattern), sender, country=country)
    ]
    assert found == senders.split()


def test_a_star_is_anyone_even_with_no_address():
    assert fits(rule("*"), "")


@pytest.mark.parametrize(
    ("pattern", "text", "expected"),
    [
        ("*tripped*", "PUMP 2\r\nTRIPPED\r\n", True),
        ("pump ? tripped", " Pump  2\ntripped ", True),
        ("tripped", "pump tripped", False),
        ("[alarm]*", "[ALARM] low", True),
        ("[alarm]*", "a", False),
        ("*STÖRUNG*", "Sto\N{COMBINING DIAERESIS}rung", True),
        ("a.c", "abc", False),
        ("*", "", True),
        pytest.param("*a*a*a*a*a*a*a*a*b", "a" * 250_000, False, id="long"),
    ],
)
def test_texts(pattern, text, expected):
    assert fits(rule(text=pattern), text=text) is expected


def test_a_subject_counts_as_text_and_a_carrier_must_be_the_same():
    assert fits(rule(text="high level"), subject="HIGH LEVEL")
    assert fits(rule(carrier="c1")) and not fits(rule(carrier="c2"))


def test_a_rule_that_can_never_be_reached_is_known():
    assert matching.hides(rule("+44*"), rule("+4477*", "*fire*"))
    assert not matching.hides(rule("+44*", "*fire*"), rule("+4477*"))
    assert not matching.hides(rule("+44?"), rule("+44*"))
    assert not matching.hides(rule(carrier="c1"), rule())
