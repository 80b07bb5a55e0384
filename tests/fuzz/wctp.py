"""Target: WCTP documents, which come to the carrier and to the way in alike."""

from urllib.parse import quote_plus

from ipage.wire.wctp.documents import Version
from ipage.wire.wctp.reading import BadOperation, read
from ipage.wire.wctp.writing import write
from tests.fuzz.fuzzer import Target
from tests.wctp_documents import IN_EVERY_VERSION, SINCE_1_2

_SAMPLES = [write(one, Version.V1_3) for one in IN_EVERY_VERSION[1::2] + SINCE_1_2]
_FIRST = _SAMPLES[0]

TARGETS = {
    "wctp": Target(
        read,
        (BadOperation,),
        [
            *_SAMPLES,
            _FIRST.decode().encode("utf-16"),
            b"name=" + quote_plus(_FIRST).encode(),
            _FIRST.replace(b'.dtd">', b'.dtd" [<!ATTLIST a b CDATA "c">]>'),
            _FIRST.replace(b"&#128657;", b"&#55357;&#xDE91; & "),
        ],
    )
}
