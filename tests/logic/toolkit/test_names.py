"""The toolkit's names are a promise."""

import re
import subprocess
import sys

import pytest

from ipage import toolkit
from tests.world import ROOT

NAMES = """
    Conversation ConversationFailed HttpClient HttpResponse HttpSettings IResident
    LineFormat PollRequests Redactor Signal address_of cancel connect
    international_number mailbox mobile_number monotonic pager_id quote sleep
    spell_ascii spell_gsm tls_options
""".split()  # noqa: SIM905
MANUAL = " ".join(
    re.findall("(?s)``(.+?)``", (ROOT / "docs/plugins/toolkit.rst").read_text())
)


def test_these_are_all_the_names():
    assert toolkit.__all__ == dir(toolkit) == NAMES
    assert not hasattr(toolkit, "Response")


@pytest.mark.parametrize("name", NAMES)
def test_each_is_in_the_manual_with_its_methods(name):
    value = getattr(toolkit, name)
    members = vars(value) if isinstance(value, type) else ()
    shared_keys = (ROOT / "docs/ways-out/http.rst").read_text()
    for word in [name, *(member for member in members if not member.startswith("_"))]:
        if name == "HttpSettings" and word != name:
            assert word in ("origin", "tls_options") or f"``{word}``" in shared_keys
        else:
            assert re.search(rf"\b{word}\b", MANUAL), word


def test_big_libraries_are_loaded_only_by_what_uses_them():
    script = """
import sys
from ipage import toolkit
def loaded():
    print(*(name for name in ("treq", "phonenumbers") if name in sys.modules), ".")
for name in set(toolkit.__all__) - {"HttpClient"}:
    getattr(toolkit, name)
toolkit.pager_id("123")
loaded()
toolkit.HttpClient
toolkit.international_number("07700 900123", "GB")
loaded()
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=ROOT)
    assert ran.stdout == b".\ntreq phonenumbers .\n", ran.stderr
