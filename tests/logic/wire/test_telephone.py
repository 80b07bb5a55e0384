import random
import subprocess
import sys

import phonenumbers
import pytest
from phonenumbers import PhoneNumberFormat, PhoneNumberType

from ipage.interfaces import BadAddress
from ipage.wire.addresses import full_number, pager_id
from ipage.wire.telephone import has_second_number, index_key, same_address, to_dial
from tests.world import ROOT

ANN = "+447700900123"


@pytest.mark.parametrize(
    "typed, dialled",
    [
        ("\u202a+44 7700 900123\u202c", ANN),
        ("\u2066+44\u202f7700\u200b900\u2212123\u2069\u200e", ANN),
        ("0171/1234567", "01711234567"),
        ("+49 (0)171 / 123 45 67", "+491711234567"),
        ("0475/12.34.56", "0475123456"),
        ("0044 (0)7700 900123", "00447700900123"),
        ("+44 07700 900123", ANN),
        ("(+44) (0) 7700 900123", ANN),
        ("+44 (07700) 900123", ANN),
        ("+7 8 900 123 45 67", "+79001234567"),
        ("+7 812 123 45 67", "+78121234567"),
        ("+36 06 20 123 4567", "+36201234567"),
        ("+39 06 1234 5678", "+390612345678"),
        ("+39 (0)6 1234 5678", "+390612345678"),
        ("+225 07 01 23 45 67", "+2250701234567"),
        ("+45 (0)20 12 34 56", "+4520123456"),
        ("+521 55 1234 5678", "+5215512345678"),
        ("0011 65 6123 4567", "00116561234567"),
        ("+999 0123 4567", "+99901234567"),
        *((short, short) for short in ["2201", "0044", "00440", "112", "61000"]),
    ],
)
def test_what_is_dialled(typed, dialled):
    assert to_dial(typed) == to_dial(dialled) == to_dial(typed, "GB") == dialled


@pytest.mark.parametrize(
    "typed",
    [
        *(f"07700 900123{gap}2201" for gap in ["\n", "\r\n", "\t", "/", " / "]),
        "0171/1234567/68",
        "2201/2202",
        "5550100/5550101",
    ],
)
def test_two_numbers_are_not_joined(typed):
    with pytest.raises(BadAddress, match="more than one number"):
        to_dial(typed)


@pytest.mark.parametrize(
    "typed",
    [
        "07700 900123\u20282201",
        "+1 800 FLOWERS",
        "+44 7700 900123 ext 4",
        "\u202e321009 00770",
        "+39 (0)341 123456",
    ],
)
def test_nothing_is_guessed(typed):
    with pytest.raises(BadAddress):
        to_dial(typed)


def test_a_country_has_its_own_prefix_for_abroad():
    assert to_dial("011 44 (0)7700 900123", "US") == "011447700900123"
    assert full_number("8 10 44 07700 900123", "RU") == ANN
    assert full_number("001 65 6123 4567", "HK") == "+6561234567"


def test_a_country_code_is_added_only_where_it_is_known():
    assert full_number("07700 900123", "GB") == full_number("0044 7700 900123") == ANN
    assert full_number("07700 900123") == "07700900123"
    assert full_number("4917112345678", "DE") == "+4917112345678"
    assert full_number("436641234567", "DE") == "436641234567"
    assert [full_number(n, "DE") for n in ("2201", "222222")] == ["2201", "222222"]


def test_a_pager_id_loses_pasted_marks_and_nothing_else():
    assert pager_id("\u202a0044 0770\u202c") == "00440770"


@pytest.mark.parametrize(
    "one, other, country",
    [
        ("+521 55 1234 5678", "+52 55 1234 5678", "MX"),
        ("5215512345678", "55 1234 5678", "MX"),
        ("044 55 1234 5678", "+525512345678", "MX"),
        ("+5491123456789", "+541123456789", "AR"),
        ("011 15 2345 6789", "+5491123456789", "AR"),
        ("+7 900 123 45 67", "8 900 123 45 67", "RU"),
        ("79001234567", "89001234567", "RU"),
        ("8 912 345 67 89", "912 345 67 89", "RU"),
        ("8 029 123 45 67", "29 123 45 67", "BY"),
        ("06 20 123 4567", "20 123 4567", "HU"),
        ("+55 11 98765 4321", "+55 11 8765 4321", "BR"),
        ("0065 8123 4567", "+65 8123 4567", "SG"),
        ("0082 10 2000 0000", "010 2000 0000", "KR"),
        ("512 345 6789", "+90 512 345 6789", "TR"),
        ("+4407700900123", ANN, "GB"),
        ("004407700900123", "07700900123", "GB"),
        ("011447700900123", ANN, "US"),
        ("15550100142", "555-010-0142", "US"),
        ("4917112345678", "+4917112345678", "DE"),
        ("436641234567", "+436641234567", "DE"),
        ("09812345678", "9812345678", "IN"),
        ("211234", "+298211234", "FO"),
        ("+99901234567", "+999 0123 4567", "GB"),
        ("+61000", "61000", "GB"),
    ],
)
def test_one_person(one, other, country):
    for site in (country, None):
        assert same_address(one, other, site) and same_address(other, one, site)


@pytest.mark.parametrize(
    "one, other, country",
    [
        ("07700900123", "+917700900123", "GB"),
        ("6502345678", "+6502345678", "US"),
        ("9591234567", "+9591234567", "IN"),
        ("07700900123", "+17700900123", None),
        ("+390331234567", "+39331234567", None),
        ("+4917112345678", "17112345678 9", None),
        ("+99901234567", "+99801234567", None),
        ("1234567", "9991234567", None),
        ("5550101", "15550101", None),
        ("5550101", "85550101", None),
        ("+55 11 93765 4321", "+55 11 3765 4321", "BR"),
        ("5550101", "05550101", None),
        ("2201", "+492201", "DE"),
        ("222222", "+49222222", "DE"),
        ("UNIT1234567", "1234567", None),
        ("07700 900123\n2201", "077009001232201", None),
    ],
)
def test_two_people(one, other, country):
    assert not same_address(one, other, country)
    assert not same_address(other, one, country)


def mobiles(chance):
    """A few in every country, by changing the end of the library's own sample."""
    for country in sorted(phonenumbers.SUPPORTED_REGIONS):
        sample = phonenumbers.example_number_for_type(country, PhoneNumberType.MOBILE)
        for _ in range(2 if sample else 0):
            start = phonenumbers.format_number(sample, PhoneNumberFormat.E164)[:-3]
            number = phonenumbers.parse(f"{start}{chance.randrange(1000):03}")
            digits = phonenumbers.national_significant_number(number)
            if phonenumbers.is_valid_number(number) and len(digits) >= 7:
                yield country, number


def pasted(text, chance):
    marks = ["", "", "", " ", "-", "\xa0", "\u200e", "\u202a", "\u202c"]
    return "".join(chance.choice(marks) + character for character in text)


def test_every_form_of_a_number_is_that_number_and_no_other():
    chance = random.Random(15)
    for country, number in mobiles(chance):
        full = phonenumbers.format_number(number, PhoneNumberFormat.E164)
        national = phonenumbers.format_number(number, PhoneNumberFormat.NATIONAL)
        assert to_dial(pasted(full, chance)) == full
        assert same_address(full_number(national, country), full), national
        place = chance.randrange(len(full) - 7, len(full))
        digit = (int(full[place]) + chance.randrange(1, 10)) % 10
        neighbour = f"{full[:place]}{digit}{full[place + 1 :]}"
        for form in (national, full[1:]):
            written = pasted(form, chance)
            assert index_key(written) == index_key(full), form
            for site in (country, None):
                assert same_address(written, full, site), (form, site)
                assert not same_address(written, neighbour, site), (form, neighbour)


def test_the_same_digits_in_another_country_are_someone_else():
    chance = random.Random(16)
    codes = sorted(phonenumbers.COUNTRY_CODE_TO_REGION_CODE)
    for country, number in mobiles(chance):
        full = phonenumbers.format_number(number, PhoneNumberFormat.E164)
        national = phonenumbers.format_number(number, PhoneNumberFormat.NATIONAL)
        code = chance.choice([c for c in codes if c != number.country_code])
        abroad = f"+{code}{phonenumbers.national_significant_number(number)}"
        assert not same_address(full, abroad), abroad
        assert not same_address(national, abroad, country), abroad


def test_an_ordinary_number_does_not_load_the_library():
    script = f"""
import sys
from ipage.wire import telephone
number = telephone.to_dial("+44 7700 900123")
assert telephone.same_address(telephone.international(number), "{ANN}")
assert telephone.index_key(number) and "phonenumbers" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


@pytest.mark.parametrize(
    ("text", "country", "has_second"),
    [
        ("07700 900123 2201", None, True),
        ("07700 900123-201", None, True),
        ("2201 07700 900123", None, True),
        ("(202) 555-0100 2201", None, True),
        ("+1 202 555 0100 12", None, True),
        ("0044 7700 900123 22", None, True),
        ("07700 900123 22", "GB", True),
        ("202 555 0100 12", "US", True),
        ("077009001232201", "GB", False),
        ("+44 (0)7700 900123", None, False),
        ("+521 55 1234 5678", None, False),
        ("011 44 7700 900123", None, False),
        ("0812 3456 78901", None, False),
        ("9 07700 900123", "GB", False),
        ("44 7700 900123", "GB", False),
        ("011 15 2345 6789", "AR", False),
    ],
)
def test_a_number_that_runs_on_into_another(text, country, has_second):
    assert has_second_number(text, country) is has_second
