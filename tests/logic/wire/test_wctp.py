from typing import get_args

import pytest

from ipage.wire.wctp import documents as d
from ipage.wire.wctp.reading import read
from ipage.wire.wctp.writing import write
from tests.wctp_documents import IN_EVERY_VERSION, SINCE_1_2
from tests.xmllint import complaints, needs_dtds

EVERYTHING = IN_EVERY_VERSION + SINCE_1_2


def test_the_samples_have_every_kind_of_document():
    assert set(map(type, IN_EVERY_VERSION)) == set(get_args(d.Document))


@pytest.mark.parametrize("version", d.Version)
def test_what_is_written_is_ascii_and_is_read_back_the_same(version):
    for document in IN_EVERY_VERSION if version is d.Version.V1_1 else EVERYTHING:
        data = write(document, version)
        assert data.isascii()
        assert data.startswith(b'<?xml version="1.0"?>')
        assert read(data) == d.Operation(document, version)


@pytest.mark.slow
@needs_dtds
def test_xmllint_finds_every_document_valid_in_every_version():
    written = [write(one, version) for one in EVERYTHING for version in d.Version]
    assert complaints(written) == ""
    assert "True" in complaints([written[3].replace(b'"true"', b'"True"')])
