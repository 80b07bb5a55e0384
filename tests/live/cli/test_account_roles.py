"""Giving roles with ``ipage account``."""

import pytest

from tests.peers import PASSWORD


@pytest.fixture
def site(world):
    world.configure()
    add(world, "boss", "--role", "admin")
    world.ok("contact", "add", "Jo Patel", "--system", "--account=boss")
    return world


def add(world, name, *options, password=PASSWORD):
    return world.ok(
        "account", "add", name, *options, "--password-stdin", input=password
    )


def standing(world, name):
    shown = world.json("account", "show", name)
    keys = "role", "contact", "directory_only"
    return (*map(shown.get, keys), len(shown["permissions"]))


def test_each_option_is_set_kept_undone_and_audited(site):
    options = "--role=Responder", "--contact=jo patel", "--directory-only"
    assert add(site, "jo", *options) == 'Added account "jo".\n'
    site.ok("account", "grant", "jo", "set-carriers")
    site.ok("account", "set", "jo", "--role=responder", "--pager=5")
    assert standing(site, "jo") == ("responder", "Jo Patel", True, 5)
    said = site.ok("account", "set", "jo", "--role=sender")
    assert "loses set-carriers" in said and "unless it is a responder" in said
    site.ok("account", "set", "jo", "--role=none", "--contact=", "--no-directory-only")
    assert standing(site, "jo") == standing(site, "ops") == (None, None, False, 4)
    log = site.ok("account", "audit-log")
    assert "set role from responder to sender" in log
    assert 'contact from "Jo Patel" to none' in log and "directory only yes" in log


def test_a_former_admin_keeps_nothing_by_the_name(site):
    add(site, "two", "--admin")
    assert "no role" in site.ok("account", "revoke", "two", "set-system-reports")
    assert standing(site, "two") == (None, None, False, 19)
    site.ok("account", "set", "two", "--role=operator")
    assert standing(site, "two") == ("operator", None, False, 4)


def test_a_refused_change_leaves_nothing_half_done(site):
    for argv, cause in [
        (
            ["set", "ops", "--pager=5", "--role=admin", "--contact=X"],
            "no shared contact",
        ),
        (["add", "jo", "--contact=X"], "no shared contact"),
        (["add", "jo", "--admin", "--role=sender"], "contradicts"),
        (["add", "jo", "--role=boss"], "is not one of"),
    ]:
        before = site.json("account", "list")
        result = site.cli("account", *argv)
        assert result.exit_code and cause in result.output
        assert site.json("account", "list") == before


def test_a_weak_password_and_a_responder_with_no_contact_are_warned_of(site):
    said = add(site, "jo", "--role=responder", password="x")
    assert "Warning: The password is easy to guess" in said
    assert "until it is tied to a contact" in said
    changed = site.ok("account", "password", "jo", "--password-stdin", input="jo")
    assert "easy to guess" in changed
