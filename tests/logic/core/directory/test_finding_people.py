"""Searching the directory is loose, and what a typed name pages is not."""

from ipage.core.directory import catalogue, entries, recipients
from ipage.model.directory import Address, Contact
from tests.logic.rig import FakeCarrier, SiteCase, route

PEOPLE = [
    ("Jörg Müller", "+447700900123", "Consultant cardiologist"),
    ("Siobhán O\u2019Brien", "07700 900456", "On leave (ext. 7731)"),
    ("Pat O'Brien", "2041", ""),
    ("Søren Weiß", "Soren.Weiss@example.org", "Médecin de garde"),
    ("Łukasz Smith-Jones", "+12025550143", "Covers for Weiss"),
    ("Ærin İpek", "204", ""),
    ("Ольга Ёлкина", "5551", "心臓外科"),
    ("Ward 4 bed 12", "5552", "100% sure"),
]
FOUND = {
    "muller": [0],
    "MÜLLER jorg": [0],
    "mueller": [0],
    "mu\u0308ller": [0],
    "siobhan": [1],
    "obrien": [2, 1],
    "o'brien siobhan": [1],
    "o\xb4brien pat": [2],
    "o brien pat": [2],
    "soren": [3],
    "weiss": [3, 4],
    "lukasz": [4],
    "jones smith": [4],
    "smithjones": [4],
    "aerin ipek": [5],
    "елкина": [6],
    "外科": [6],
    "cardio": [0],
    "cardiologist muller": [0],
    "medecin": [3],
    "7731": [1],
    "07700": [0, 1],
    "07700 900123": [0],
    "0044 7700 900123": [0],
    "+44 (0)7700 900-456": [1],
    "+447700900456": [1],
    "447700900456": [1],
    "900123": [0],
    "obrien 07700 900": [1],
    "(202) 555-0143": [4],
    "204": [5, 2],
    "12 4": [7],
    "soren.weiss@example.org": [3],
    "@example": [3],
    "100%": [7],
    "+337700900123": [],
    "address": [],
    "muller leave": [],
    "_": [],
    "'": [],
}


class FindingTests(SiteCase):
    def setUp(self):
        super().setUp()
        self.start(route(FakeCarrier(self.clock)))
        self.people = [
            self.add(Contact(name=name, carrier_id=1, address=address, notes=notes))
            for name, address, notes in PEOPLE
        ]

    def names(self, text, **options):
        found = self.act(
            catalogue.find, catalogue.Search([Contact], text), 20, **options
        )
        return [row.entry.name for row in found]

    def test_the_way_of_writing_does_not_matter(self):
        found = {text: self.names(text) for text in FOUND}
        assert found == {k: [PEOPLE[n][0] for n in v] for k, v in FOUND.items()}

    def test_a_name_that_only_a_search_finds_pages_nobody(self):
        for text in ("Jorg Muller", "Müller Jörg", "cardiologist", "Soren Weiss"):
            assert self.names(text)
            assert self.act(recipients.entry_named, text) is None

    def test_an_edit_is_found_at_once_and_by_nobody_else(self):
        assert self.names("anaes") == []
        further = (Address(1, "+447700900999"),)
        pat = Contact(id=3, name="Pat", notes="Anæsthetist", further=further)
        self.act(entries.save, pat)
        assert self.names("anaes") == self.names("07700900999") == ["Pat"]
        assert self.names("anaes", who=self.add_account("other")) == []

    def test_the_name_as_typed_comes_first_and_the_rest_are_counted(self):
        self.add(Contact(name="Jorg Muller"))
        assert self.names("jorg muller") == ["Jorg Muller", "Jörg Müller"]
        assert self.names("jörg müller") == ["Jörg Müller", "Jorg Muller"]
        search = catalogue.Search([Contact], "muller")
        rows, skip, total = self.act(catalogue.screenful, search, 1, 7)
        assert (len(rows), skip, total) == (1, 1, 2)
