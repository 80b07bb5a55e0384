"""A carrier tells ``ipage check`` what its machine lacks."""

PLUGIN = """
from attrs import frozen
from zope.interface import implementer
from ipage.interfaces import CarrierType, ICarrier, IWarningCarrier

@frozen
class Settings:
    lacks: str = ""

@implementer(ICarrier, IWarningCarrier)
class Siren:
    concurrency = 1

    def __init__(self, settings, context):
        self.lacks = settings.lacks

    def check_address(self, address): return address
    def spell(self, text): return text
    async def send(self, fragment): raise NotImplementedError

    def warnings(self):
        if self.lacks == "sense":
            raise OSError("no luck")
        return [f"{name} is not installed." for name in self.lacks.split()]

siren = CarrierType(name="siren", settings=Settings, carrier=Siren)
"""


def check(world, *carriers):
    tables = [{"type": "siren", **keys} for keys in carriers]
    world.configure(*tables, server=world.plugin("siren.py", PLUGIN))
    return [line for line in world.ok("check").splitlines() if "Warning" in line]


def test_each_lack_is_a_warning_that_names_the_carrier(world):
    first, second = check(world, {}, {"lacks": "aplay amixer"})
    assert "carrier2" in first
    assert first.endswith("aplay is not installed.")
    assert second.endswith("amixer is not installed.")
    assert world.cli("check", "--strict").exit_code == 1


def test_a_carrier_that_does_not_run_on_this_machine_is_not_asked(world):
    assert check(world, {}, {"lacks": "aplay", "enabled": False}) == []


def test_a_plugin_that_fails_to_look_is_only_a_warning(world):
    [warning] = check(world, {"lacks": "sense"})
    assert warning.endswith("could not check what it needs: OSError: no luck")
