"""Every target, by name."""

from tests.fuzz import files, ipp, lines, mail, sip, smpp, sound, traps, wctp, web

TARGETS = {
    name: target
    for module in (ipp, lines, mail, sip, smpp, sound, traps, web, wctp, files)
    for name, target in module.TARGETS.items()
}
