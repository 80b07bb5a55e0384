"""Numbers, and the units that follow them."""

import re
import unicodedata

# Case matters: mW is not MW, and MG may be a million gallons. Lone letters are left
# out, since 4A may be a bed and 5m a time. So are hr (heart rate), min (minimum)
# and ng (a tube).
UNITS = {
    "kg": "kilogram",
    "mg": "milligram",
    "mcg": "microgram",
    "ug": "microgram",
    "μg": "microgram",
    "ml": "millilitre",
    "mL": "millilitre",
    "dl": "decilitre",
    "dL": "decilitre",
    "μl": "microlitre",
    "μL": "microlitre",
    "mmol": "millimole",
    "umol": "micromole",
    "μmol": "micromole",
    "nmol": "nanomole",
    "pmol": "picomole",
    "mEq": "milli-equivalent",
    "IU": "international unit",
    "mU": "milli-unit",
    "mM": "millimolar",
    "mmHg": "millimetre of mercury",
    "cmH2O": "centimetre of water",
    "km": "kilometre",
    "cm": "centimetre",
    "mm": "millimetre",
    "μm": "micrometre",
    "hrs": "hour",
    "mins": "minute",
    "secs": "second",
    "ms": "millisecond",
    "μs": "microsecond",
    "hPa": "hectopascal",
    "kPa": "kilopascal",
    "MPa": "megapascal",
    "mbar": "millibar",
    "kV": "kilovolt",
    "mV": "millivolt",
    "kA": "kilo-amp",
    "mA": "milliamp",
    "mW": "milliwatt",
    "kW": "kilowatt",
    "MW": "megawatt",
    "kWh": "kilowatt hour",
    "MWh": "megawatt hour",
    "Hz": "hertz",
    "kHz": "kilohertz",
    "MHz": "megahertz",
    "GHz": "gigahertz",
    "mSv": "millisievert",
    "μSv": "microsievert",
    "Ω": "ohm",
    "mΩ": "milli-ohm",
    "kΩ": "kilo-ohm",
    "MΩ": "mega-ohm",
    "dB": "decibel",
    "kB": "kilobyte",
    "MB": "megabyte",
    "Mb": "megabit",
    "°C": "degree Celsius",
    "°F": "degree Fahrenheit",
    "°": "degree",
    "%": "percent",
    "ppm": "part per million",
    "ppb": "part per billion",
    "bar": "bar",
    "units": "unit",
}
# These are units only beside a slash, with another unit.
_IN_RATES = {
    **UNITS,
    "g": "gram",
    "ng": "nanogram",
    "l": "litre",
    "L": "litre",
    "U": "unit",
    "m²": "square metre",
    "m2": "square metre",
    "m³": "cubic metre",
    "m3": "cubic metre",
}
_PER = {
    **_IN_RATES,
    "s": "second",
    "sec": "second",
    "min": "minute",
    "h": "hour",
    "hr": "hour",
    "day": "day",
}
CURRENCIES = {"£": "pound", "$": "dollar", "€": "euro"}
_PLURAL = re.compile(r"(?= (?:of|per|Celsius|Fahrenheit)\b)|$")
_NO_PLURAL = ("hertz", "percent", "bar", "molar")
_DENOMINATORS = {2: "half", 3: "third", 4: "quarter", 5: "fifth", 8: "eighth"}


def _any_of(names: dict[str, str]) -> str:
    longest_first = sorted(names, key=len, reverse=True)
    # A unit that ends in a letter is not the start of a word.
    return rf"(?:{'|'.join(longest_first)})(?:(?<=[%°])|(?![^\W\d_²³]))"


RATE = rf"{_any_of(_IN_RATES)}(?:/{_any_of(_PER)})+"
UNIT = rf"(?:{RATE}|{_any_of(UNITS)})"


def unit(written: str, *, plural: bool) -> str:
    first, *others = written.split("/")
    name = _IN_RATES[first]
    if plural and not name.endswith(_NO_PLURAL):
        name = _PLURAL.sub("s", name, count=1)
    return " per ".join([name, *(_PER[other] for other in others)])


def number(written: str, *, quantity: bool = False) -> str:
    """
    Digits, with any points and commas among them.

    @param quantity: It has a unit, and so is no telephone number or list of beds.
    """
    grouped = re.fullmatch(r"([1-9]\d{0,2}(?:,\d{3})+)(\.\d+)?", written)
    if grouped and (quantity or grouped[1].endswith(",000")):
        written, quantity = written.replace(",", ""), True
    if decimal := re.fullmatch(r"(\d*)[.·](\d+)", written):
        return f"{_whole(decimal[1] or '0', True)} point {' '.join(decimal[2])}"
    if "," in written:
        return " comma ".join(map(number, written.split(",")))
    parts = re.split("[.·]", written)
    return " dot ".join(_whole(part, quantity) for part in parts)


def _whole(digits: str, quantity: bool) -> str:
    fits = len(digits) <= (12 if quantity else 3) or digits[1:] == "000"
    return digits if fits and not digits.startswith("0") else singly(digits)


def singly(digits: str) -> str:
    """In threes, with a pause after each, and never one left over."""
    groups = re.findall(r"\d{4}$|\d{1,3}", digits)
    return " , ".join(" ".join(group) for group in groups)


def fraction(character: str) -> str:
    """One such as ¾."""
    above, _, below = unicodedata.normalize("NFKC", character).partition("\u2044")
    name = _DENOMINATORS.get(int(below or 0))
    if name is None:
        return f"{above} over {below}"
    if above == "1":
        return "an eighth" if name == "eighth" else f"a {name}"
    return f"{above} {name}s"
