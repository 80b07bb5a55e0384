"""Contact sheets as people have them."""

import io
import re
import zipfile
from datetime import date

import pytest
from openpyxl.styles import Font

from ipage.model.codes import AddressType
from ipage.wire import contact_sheet, sheet_file, workbook
from ipage.wire.contact_sheet import Choices
from ipage.wire.spreadsheet import Ambiguous, BadSheet
from tests.workbooks import rewritten, xlsx

OUTLOOK = """\
"Title","First Name","Middle Name","Last Name","Company","Home Address","Business Fax",\
"Business Phone","Mobile Phone","Pager","Categories","E-mail Address","Notes"
"Dr","Ann","","Lee","","1 High St","020 7946 0001","020 7946 0000","07700 900123",\
"0104","Night;ICU","ann@example.org","Two\r\nlines"
"","","","","Lift Co","","","020 7946 0002","+44 (0)7700 900124","","","",""
"","Cy","J","Fox","","","","020 7946 0003","","","","",""
"""
OLD_GOOGLE = """\
Name,Given Name,Family Name,Group Membership,E-mail 1 - Type,E-mail 1 - Value,\
Phone 1 - Type,Phone 1 - Value,Phone 2 - Type,Phone 2 - Value,Organization 1 - Name
Ann Lee,Ann,Lee,"Night ::: * myContacts ::: Ward 3, East",* Work,ann@example.org,\
Work,020 7946 0000 ::: 020 7946 0009,* Mobile,07700 900123,
,,,* myContacts,,,Mobile,07700 900124 ::: 07700-900124,Pager,0105,Lift Co
Cy Fox,Cy,Fox,,,,Work Fax,020 7946 0003
"""
NEW_GOOGLE = (
    OLD_GOOGLE.replace("Name,Given Name,Family Name", "File As,First Name,Last Name")
    .replace("Group Membership", "Labels")
    .replace("Type", "Label")
    .replace("Organization 1 - ", "Organization ")
)
PAGERS = ["Name", "Pager"]


def read(data, kind=AddressType.UNKNOWN, carrier="site", **choices):
    data = data.encode() if isinstance(data, str) else data
    return contact_sheet.read(data, Choices(carrier=carrier, **choices), kind)


def addresses(*args, **choices):
    sheet = read(*args, **choices)
    assert sheet.problems == {}
    return {row.name: row.address for row in sheet.rows}


def problem(data):
    [cause] = read(data).problems.values()
    return cause


@pytest.mark.parametrize(
    "kind, meant",
    [
        (AddressType.MOBILE, {"Ann Lee": "07700900123", "Lift Co": "+447700900124"}),
        (AddressType.PAGER, {"Ann Lee": "0104"}),
        (AddressType.EMAIL, {"Ann Lee": "ann@example.org"}),
    ],
)
def test_outlooks_column_is_the_one_that_suits_the_carrier(kind, meant):
    assert addresses(OUTLOOK, kind) == meant
    sheet = read(OUTLOOK, kind)
    assert (sheet.rows[0].groups, sheet.rows[0].notes) == (
        ("Night", "ICU"),
        "Two\nlines",
    )
    assert "The addresses are from the column" in sheet.warnings[0]
    assert 'row 4 "Cy J Fox"' in sheet.warnings[1]


@pytest.mark.parametrize("data", [OLD_GOOGLE, NEW_GOOGLE], ids=["old", "new"])
def test_googles_columns_go_by_their_labels(data):
    mobiles = {"Ann Lee": "07700900123", "Lift Co": "07700900124"}
    assert addresses(data, AddressType.MOBILE) == mobiles
    assert addresses(data, AddressType.PAGER) == {"Lift Co": "0105"}
    assert addresses(data, AddressType.EMAIL) == {"Ann Lee": "ann@example.org"}
    groups = [row.groups for row in read(data, AddressType.MOBILE).rows]
    assert groups == [("Night", "Ward 3, East"), ()]
    assert "two numbers" in read(data, column=["Work phone"]).problems[2]


@pytest.mark.parametrize(
    "column", [["Pager=radio", "mobile  phone"], ["pager = radio, Mobile Phone"]]
)
def test_a_row_takes_the_first_chosen_column_that_it_fills(column):
    found = [(row.address, row.carrier) for row in read(OUTLOOK, column=column).rows]
    assert found == [("0104", "radio"), ("+447700900124", "site")]


@pytest.mark.parametrize(
    "data, choices, choice, cause",
    [
        ("Name,Pager\nAnn,5", {"carrier": ""}, "carrier", "No column is headed"),
        (OUTLOOK, {"carrier": ""}, "carrier", "No column is headed"),
        (OUTLOOK, {}, "column", '"business phone" (3), "mobile phone" (2), "pager"'),
        (OUTLOOK, {"column": ["Bleep"]}, "column", 'no column "bleep"'),
        ("Name,Pager,Mobile\nAnn,,5", {"column": ["pager"]}, "column", "No row has"),
        ("Name,E-mail\nAnn,a@b.org", {"kind": AddressType.PAGER}, "column", "seems"),
    ],
)
def test_what_could_be_read_in_two_ways_asks_for_a_choice(data, choices, choice, cause):
    with pytest.raises(Ambiguous, match=re.escape(cause)) as raised:
        read(data, **choices)
    assert raised.value.choice == choice


@pytest.mark.parametrize(
    "data, choices",
    [
        ("Name,Pager\nAnn Lee,0104\nNight staff\nBo,n/a\nCy,-", {}),
        ("Full name;Bleep No.;Fax\nAnn Lee;0104;9", {}),
        ("Surname,Name,pager_id\nLee,Ann,0104", {}),
        ("Surname,Name,Pager #\nLee,Ann Lee,0104", {}),
        ("Name,Address,Pager\nAnn Lee,1 High St,0104", {"kind": AddressType.PAGER}),
        ("Name,Melder\nAnn Lee,0104", {"column": ["Melder"]}),
        ("Name:,Bo,Phone:,9\nname,address,carrier\nAnn Lee,0104,", {}),
        ("Here:\n```csv\nname,address,carrier\nAnn Lee,0104,site\n```\n", {}),
        ("| Name | Pager |\n|:--|--:|\n| Ann Lee | 0104 |\n", {}),
    ],
)
def test_a_list_that_was_made_by_hand(data, choices):
    assert addresses(data, **choices) == {"Ann Lee": "0104"}


@pytest.mark.parametrize("between", ["\n", "\r\n", "; ", ", ", " or ", " ::: ", "\t"])
def test_two_numbers_in_a_cell_are_refused_with_their_row(between):
    cell = f"07700 900123{between}2201"
    for data in (f'Name,Pager\nAnn,"{cell}"', xlsx(PAGERS, ["Ann", cell])):
        assert "may be two numbers" in read(data).problems[2]


@pytest.mark.parametrize(
    "name, encoding, misread",
    [("Łukasz", "cp1250", "£ukasz"), ("Renée", "Mac Roman", "RenŽe")],
)
def test_a_guessed_encoding_is_said_with_the_names_it_affects(name, encoding, misread):
    text = f"name,address,carrier\n{name},5,site\nBo,6,site"
    [warning] = read(text.encode(encoding)).warnings
    assert f'encoding: "{misread}".' in warning and f'"{name}" in ' in warning
    for sheet in (read(text.encode(encoding), encoding=encoding), read(text)):
        assert (sheet.rows[0].name, sheet.warnings) == (name, [])


@pytest.mark.parametrize("name", ["klingon", "punycode", "hex", "undefined", "a\0"])
def test_an_encoding_that_is_none_is_refused(name):
    with pytest.raises(BadSheet, match="is not an encoding"):
        read("Name,Pager\nAnn,5", encoding=name)


def with_cell(value, **style):
    def edit(book):
        for key, setting in style.items():
            setattr(book.active["B2"], key, setting)

    return xlsx(PAGERS, ["Ann", value], edit=edit)


@pytest.mark.parametrize(
    "value, code, address, is_doubtful",
    [
        ("0055501", "@", "0055501", False),
        (5550100, "General", "5550100", True),
        (447700900123, "0.00E+00", "447700900123", True),
        (5550100, "#,##0.00", "5550100", True),
        (55501, "0000000", "0055501", False),
        (7700900123, r"00000\ 000000", "07700900123", False),
        (7700900123, '"0"#', "07700900123", False),
        (447700900123, r"\+0", "+447700900123", False),
        (612345678, '0#" "##" "##" "##" "##', "0612345678", False),
        (5550100, r"[<=9999999]###\-####;\(###\)\ ###\-####", "5550100", True),
        (
            2025550100,
            r'[<=9999999]###\-####;"+1 "###\ ###\-####',
            "+12025550100",
            False,
        ),
    ],
)
def test_a_number_is_read_as_its_format_shows_it(value, code, address, is_doubtful):
    sheet = read(with_cell(value, number_format=code))
    assert [(type(row.address), row.address) for row in sheet.rows] == [(str, address)]
    assert any("stored as numbers" in each for each in sheet.warnings) == is_doubtful


@pytest.mark.parametrize(
    "value, style, cause",
    [
        (4.47701e11, {}, "a rounded number"),
        (1234567890123456, {}, "a rounded number"),
        (555.123, {}, "a quantity"),
        (-907779, {}, "a quantity"),
        (date(2027, 1, 5), {}, "a date"),
        (True, {}, "true or false"),
        ("#N/A", {}, "an error value"),
        ("=Z9", {}, "a formula with no result"),
        ("0104", {"font": Font(strike=True)}, "struck out"),
    ],
)
def test_a_cell_that_is_no_longer_an_address_is_refused(value, style, cause):
    assert cause in problem(with_cell(value, **style))


def test_a_formula_gives_its_saved_result():
    def calculated(xml):
        for cell, result in [(b"B2", b"0104"), (b"B3", b"")]:
            new = b'<c r="%s" t="str"><f>Z9</f><v>%s</v></c>' % (cell, result)
            xml = re.sub(rb'<c r="%s".*?</c>' % cell, new, xml)
        return xml

    data = xlsx(PAGERS, ["Ann", "=Z9", "=unread"], ["Bo", "=Z9"])
    assert addresses(rewritten(data, calculated)) == {"Ann": "0104"}


def test_a_workbooks_rows_keep_their_numbers_whatever_size_it_states():
    headings = [None, "Name", "Address", "Carrier", "Notes"]
    rows = ["Staff"], [], headings, [None, "Ann", "5", 2, 1.5, "aside"], [], headings
    data = xlsx(*rows, [None, "Bo"])
    sheet = read(rewritten(data, lambda xml: xml.replace(b'ref="A1:F7"', b'ref="A1"')))
    assert [(r.number, r.carrier, r.notes) for r in sheet.rows] == [(4, "2", "1.5")]
    assert sheet.problems == {7: "The address is missing."}


def with_sheets(**states):
    def edit(book):
        for number, (title, state) in enumerate(states.items()):
            sheet = book.create_sheet(title)
            sheet.sheet_state = state
            sheet.append(PAGERS)
            sheet.append([title, str(number)])

    return xlsx(["Read me first"], edit=edit)


def test_the_one_visible_sheet_with_contacts_is_used_unless_another_is_named():
    data = with_sheets(Old="hidden", New="visible")
    assert addresses(data) == {"New": "1"}
    assert addresses(data, sheet="old") == {"Old": "0"}
    with pytest.raises(Ambiguous, match='no sheet "x", only "Sheet", "Old", "New"'):
        read(data, sheet="x")
    with pytest.raises(Ambiguous, match='Several sheets have contacts: "A", "B"'):
        read(with_sheets(A="visible", B="visible"))


def zipped(name, content):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return file.getvalue()


ENTITIES = b'<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><worksheet'
BAD_WORKBOOKS = {
    "xls": (lambda _: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99), "old .xls"),
    "ods": (lambda _: zipped("content.xml", "<a/>"), "is not .xlsx"),
    "cut short": (lambda data: data[:-300], "damaged"),
    "bad xml": (lambda data: rewritten(data, lambda xml: xml[:-60]), "damaged"),
    "padding": (
        lambda data: rewritten(data, lambda xml: xml + b" " * 2**20),
        "too large",
    ),
    "tags": (
        lambda data: rewritten(data, lambda xml: xml + b"<a/>" * 10_000),
        "too large",
    ),
    "entities": (
        lambda data: rewritten(data, lambda xml: xml.replace(b"<worksheet", ENTITIES)),
        "damaged",
    ),
    "rows": (lambda _: xlsx(PAGERS, *[["Ann", "5"]] * 6), "more than 5 rows"),
}


@pytest.mark.parametrize("spoil, cause", BAD_WORKBOOKS.values(), ids=BAD_WORKBOOKS)
def test_a_bad_workbook_is_refused_with_its_cause(monkeypatch, spoil, cause):
    monkeypatch.setattr(workbook, "MAX_UNPACKED", 2**20)
    monkeypatch.setattr(workbook, "MAX_TAGS", 10_000)
    monkeypatch.setattr(sheet_file, "MAX_ROWS", 5)
    with pytest.raises(BadSheet, match=cause):
        read(spoil(with_cell("5")))


@pytest.mark.parametrize(
    "cell, address",
    [
        ("0171/1234567", "01711234567"),
        ("\u2066+44\u200e 7700\u202f900123\u2069", "+447700900123"),
        ("+39 (0)6 6988 3145", "+390669883145"),
    ],
)
def test_a_number_is_read_as_it_is_elsewhere(cell, address):
    assert addresses(f"Name,Mobile\nAnn,{cell}") == {"Ann": address}


def with_xml(**cells):
    """Ann's row, with some cells as another program would write them."""

    def change(xml):
        for cell, content in cells.items():
            old = rb'<c r="%s".*?</c>' % cell.encode()
            xml = re.sub(old, f'<c r="{cell}"{content}</c>'.encode(), xml)
        return xml

    return rewritten(xlsx(PAGERS, ["Ann", "0104"]), change)


def in_runs(style, first, second):
    styled = f"<r><rPr>{style}</rPr><t>{second}</t></r>"
    return f' t="inlineStr"><is><r><t xml:space="preserve">{first}</t></r>{styled}</is>'


RAISED = '<vertAlign val="superscript"/>'


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"B2": "><f>Z9</f><v>0</v>"}, "a formula with no result"),
        ({"A2": '><f t="shared" si="0"/><v>0</v>'}, "a formula with no result"),
        ({"B2": in_runs("<strike/>", "1234 ", "5678")}, "struck out"),
        ({"A2": in_runs('<strike val="true"/>', "Cy &amp; ", "Bo")}, "struck out"),
        ({"B2": in_runs(RAISED, "555 0100", "2")}, "footnote"),
        ({"B2": ' t="str"><v>0104_x000B_2201</v>'}, "two numbers"),
    ],
)
def test_a_cell_that_only_seems_to_be_whole_is_refused(cells, cause):
    assert cause in problem(with_xml(**cells))


def test_other_styles_within_a_cell_make_no_difference():
    name, pager = in_runs(RAISED, "3", "rd"), in_runs('<strike val="0"/>', "01", "04")
    assert addresses(with_xml(A2=name, B2=pager)) == {"3rd": "0104"}


@pytest.mark.parametrize("cell", ["5550100²", "555 0100①"])
def test_a_footnotes_mark_is_no_digit(cell):
    assert "footnote" in problem(f"Name,Pager\nAnn,{cell}")


def test_a_second_persons_name_in_the_row_is_not_taken_for_the_first():
    with pytest.raises(BadSheet, match='Two columns are headed "first name"'):
        read("First Name,Pager,First Name\nAnn,0104,Bo")


@pytest.mark.parametrize("column", ["Assistant's Phone", "Next of kin phone"])
def test_someone_elses_number_is_taken_only_if_it_is_chosen(column):
    data = f"Name,Mobile,{column}\nAnn,,07700 900123"
    with pytest.raises(Ambiguous, match="No column seems"):
        read(data, AddressType.MOBILE)
    assert addresses(data, column=[column]) == {"Ann": "07700900123"}


@pytest.mark.parametrize(
    "data",
    [
        "Name,Pager\nAnn,0104\nTotal,1",
        "Name,Pager\nAnn,0104\nGrand total:,104",
        'Name,Pager\nSubtotal,"1,234"\nAnn,0104\nTOTAL: 1,',
        "Ward,Name,Pager\n3,Ann,0104\nTotal,,1",
        "name,address,carrier\nAnn,0104,site\nTotal,1 contact,",
        "name,address,carrier\nAnn,0104,site\nSumme,1,1",
        xlsx(PAGERS, ["Ann", "0104"], ["Total", "=COUNTA(B2:B2)"]),
    ],
    ids=range(7),
)
def test_a_row_of_totals_is_left_out_and_named(data):
    assert addresses(data) == {"Ann": "0104"}
    assert "as a total" in " ".join(read(data).warnings)


@pytest.mark.parametrize(
    "data",
    [
        "name,address,carrier\nTotal,5550100,site",
        "Name,Pager\nTotal,0104",
        "Name,Pager\nTotal Care,5550100",
        "First Name,Last Name,Pager\nSum,Wong,5550100",
    ],
)
def test_a_contact_may_have_such_a_name(data):
    assert len(addresses(data)) == 1


def test_a_sites_own_columns_are_not_taken_for_an_exports():
    sheet = read("name,address,carrier,kind,members,namesake\nAnn,5,site,group,3,no")
    assert sheet.warnings == ["Ignored columns: kind, members, namesake."]
    assert (len(sheet.rows), sheet.groups) == (1, [])


def test_an_exports_cells_as_other_programs_and_people_change_them():
    headings = "name,address,carrier,further_addresses,ipage_kind,namesake"
    [row] = read(f"{headings}\nAnn,5,site,sms: +1 (555) 0100 ,Contact.,2.0").rows
    assert (row.namesake, row.further[0].address) == (2, "+15550100")
    for further in ("sms:5 (high and above", "sms:5 (high and above) (quiet 1-2)"):
        assert "one pair of brackets" in problem(f"{headings}\nAnn,5,site,{further},,")
