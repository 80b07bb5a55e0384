"""A file to import, which is a workbook or else CSV, and its limits."""

from ipage.wire import spreadsheet
from ipage.wire.spreadsheet import BadSheet, Headings, Sheet

MAX_BYTES = 10 * 1024 * 1024
MAX_ROWS = 20_000


def read(data: bytes, headings: Headings, sheet: str, encoding: str) -> Sheet:
    """
    @param sheet: For a workbook, as `encoding` is for CSV. Either may be empty.
    @raise BadSheet: If it is too large, or has no table with these headings.
    """
    if len(data) > MAX_BYTES:
        raise BadSheet(f"The file is larger than {MAX_BYTES >> 20} MiB.")
    if data.startswith(b"PK\x03\x04"):
        from ipage.wire import workbook

        return workbook.read(data, headings, sheet, MAX_ROWS)
    return spreadsheet.read(data, headings, encoding, MAX_ROWS)
