"""Every target, by name."""

from tests.fuzz import files, ipp, lines, mail, sip, smpp, traps, wctp, web

TARGETS = {
    name: target
    for module in (ipp, lines, mail, sip, smpp, traps, web, wctp, files)
    for name, target in module.TARGETS.items()
}
