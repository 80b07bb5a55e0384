from ipage.cli.output import show


def piped(capsys, *texts):
    records = [{"id": 1, "text": text, "note": "late"} for text in texts]
    show(records, ["id", "text", "note"], False, "There are none. " * 10)
    return capsys.readouterr().out.splitlines()


def test_a_long_text_in_a_pipe_widens_only_its_own_line(capsys):
    assert piped(capsys, "Pump 3", "x" * 2000, "火事", "[b]") == [
        "Id   Text     Note",
        "──────────────────",
        "1    Pump 3   late",
        f"1    {'x' * 2000}   late",
        "1    火事     late",
        "1    [b]      late",
    ]


def test_what_is_said_of_no_records_is_one_line_too(capsys):
    assert len(piped(capsys)) == 1
