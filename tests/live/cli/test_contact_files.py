import pytest

CLEAN = (
    "name,address,carrier,groups,notes\n"
    "Zoë Müller,0055501,site,Night; ICU,Bleep first\n"
    "Bo,+15550100142,carrier2,Night,\n"
)
EXPECTED = [
    ("Zoë Müller", "0055501", "site", "Bleep first"),
    ("Bo", "+15550100142", "carrier2", ""),
]
OPS = ("--account", "ops")


@pytest.fixture(autouse=True)
def site(world):
    world.configure(
        {"type": "tap-ip", "endpoint": "tcp:127.0.0.1:1"}, {"type": "discard"}
    )


def bring(world, data, *options):
    path = world.folder / "contacts.csv"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return world.cli("contact", "import", path, *OPS, *options)


def contacts(world):
    keys = ("name", "address", "carrier", "notes")
    return [tuple(c[k] for k in keys) for c in world.json("contact", "list", *OPS)]


def groups(world):
    return {g["name"]: g["contacts"] for g in world.json("group", "list", *OPS)}


VARIANTS = {
    "clean": CLEAN,
    "bom-crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": CLEAN.replace("\n", "\r"),
    "utf-16-tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16-unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed": CLEAN.replace("ë", "e\u0308"),
    "semicolons": "sep=;\n"
    + CLEAN.replace(",", ";").replace("Night; ICU", '"Night, ICU"'),
    "title-and-blanks": '"Staff, 2027";,,\n,,,,\n\n'
    + CLEAN.replace("\n", "\n,,,,\n \n"),
    "spaces": CLEAN.replace(",", " ,\xa0").replace("ë ", "ë  "),
    "phone": CLEAN.replace("+15550100142", "+1 (555) 010\u20110142"),
    "kept-as-text": CLEAN.replace("0055501", '"=""0055501"""').replace("+1", "'+1"),
    "reordered": (
        "Notes,CARRIER , Group,Ward,Address, Name\n"
        '"Bleep first" ,SITE,Night|ICU,3,005-5501,Zoë Müller\n'
        ",2,night,4,+15550100142,Bo,,\n"
    ),
    "a-row-for-each-group": CLEAN.replace("; ICU", "")
    + "Zoë Müller,0055501,site,ICU\n",
}


@pytest.mark.parametrize("data", VARIANTS.values(), ids=VARIANTS)
def test_every_way_of_saving_it_gives_the_same_and_twice_adds_nothing(world, data):
    for counts in (
        "2 added, 0 updated, 0 unchanged",
        "0 added, 0 updated, 2 unchanged",
    ):
        assert counts in bring(world, data).output
        assert contacts(world) == EXPECTED
        assert groups(world) == {"Night": ["Zoë Müller", "Bo"], "ICU": ["Zoë Müller"]}


@pytest.mark.parametrize(
    "row, cause",
    [
        ("Cy,4.47701E+11,2", "turned into a rounded number"),
        ('Cy,"4,47701E+11",2', "turned into a rounded number"),
        ("Cy,5550100.0,1", "turned into a quantity"),
        ("Cy,2027-01-05,1", "turned into a date"),
        ("Cy,5550100.000,1", "turned into a quantity"),
        ("Cy,1-2-24,1", "turned into a date"),
        ("Cy,555-0100 555-0101,1", "may be two numbers"),
        ("Cy,555-0100 (12),1", "may be two numbers"),
        ("Cy,#REF!,2", "turned into an error value"),
        ("Cy,5550100/5550101,2", "may be two numbers"),
        ("Cy,not a pager,1", "is no address"),
        ("Cy,5,nope", 'no carrier "nope"'),
        ("Cy,,1", "address is missing"),
        ("Lee, Cy,5,1,,notes", "more cells than headings"),
        ("bo,5,1", "another address in row 4"),
        ('Cy,5,1,,"never closed\nDi,6,1', "quotes are damaged"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_imported(world, row, cause):
    result = bring(world, f"Title\n{CLEAN}{row}\n")
    assert result.exit_code == 1
    assert "Row 5: " in result.output and cause in result.output, result.output
    assert (contacts(world), groups(world)) == ([], {})


@pytest.mark.parametrize(
    "data, cause",
    [
        (b"", "Missing: name, address, carrier"),
        (b"name,phone,carrier\n", "Missing: address"),
        (b"name,address,carrier,Name\n", 'Two columns are headed "name"'),
        (b"PK\x03\x04", "workbook"),
        (CLEAN.replace("Zoë Müller", "Иванов").encode("cp1251"), "Line 2 is neither"),
        (CLEAN.encode() + b"\xe9,5,1", "Line 4 is neither"),
        (CLEAN + "\n".join(["a,5,1"] * 20_000), "more than 20000 rows"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_refused_with_its_cause(world, data, cause):
    result = bring(world, data)
    assert (result.exit_code, cause in result.output) == (1, True), result.output


def test_another_code_page_can_be_named(world):
    bring(
        world,
        "name,address,carrier\nИванов,5,1".encode("cp1251"),
        "--encoding",
        "cp1251",
    )
    assert contacts(world) == [("Иванов", "5", "site", "")]


def test_importing_again_updates_and_keeps_what_the_file_leaves_out(world):
    bring(world, CLEAN)
    output = bring(world, "name,address,carrier,Gruops\nZoë Müller,7,site,x").output
    assert "1 updated" in output and "Ignored columns: gruops" in output
    assert contacts(world)[0] == ("Zoë Müller", "7", "site", "Bleep first")
    assert groups(world)["ICU"] == ["Zoë Müller"]


def test_an_export_is_safe_to_open_and_imports_back(world):
    bring(world, CLEAN + '=Cy,5,1,"""A; B""","\'\'-x\n""y"" ,z"\n')
    before = contacts(world), groups(world)
    assert (before[0][2][3], "A; B" in before[1]) == ('\'-x\n"y" ,z', True)
    world.ok("contact", "export", *OPS, "--output", world.folder / "out.csv")
    data = (world.folder / "out.csv").read_bytes()
    assert data.startswith(b"\xef\xbb\xbfname,") and b"\n'=Cy," in data
    world.config.write_text(world.config.read_text().replace('account = "ops"', ""))
    world.ok("account", "remove", "ops", "--with-objects")
    world.add_account("ops")
    bring(world, data)
    assert (contacts(world), groups(world)) == before


def test_a_group_with_a_comma_in_its_name_is_joined_and_a_clash_is_named(world):
    world.ok("group", "add", "Ward 3, East", *OPS)
    rows = 'name,address,carrier,groups\nA,0044 (0)7700 900123,2,"ward 3, east"\n'
    rows += "ICU,5,1,ICU"
    assert "cannot be paged: ICU" in bring(world, rows).output
    assert groups(world) == {"Ward 3, East": ["A"], "ICU": ["ICU"]}
    assert contacts(world)[0][1] == "00447700900123"
