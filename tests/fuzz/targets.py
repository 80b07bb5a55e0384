"""Every target, by name."""

from tests.fuzz import files, ipp, lines, mail, traps, wctp, web

TARGETS = {
    name: target
    for module in (ipp, lines, mail, traps, web, wctp, files)
    for name, target in module.TARGETS.items()
}
