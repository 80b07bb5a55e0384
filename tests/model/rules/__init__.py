"""
What docs/guides/failover.rst promises.

Each rule yields the breaches in some evidence.
"""

from tests.model.rules import attempts, health, order, outcomes, progress

RULES = {
    "carrier order": order.on_a_carrier,
    "address order": order.at_an_address,
    "device order": order.on_a_device,
    "how soon": progress.within_the_bound,
    "no needless rest": progress.at_once_on_a_sound_way,
    "back-off": attempts.back_off,
    "attempts limit": attempts.limit,
    "room": attempts.room,
    "gives up last": outcomes.gives_up_last,
    "duplicates marked": outcomes.duplicates_marked,
    "right address": outcomes.right_address,
    "ends once": outcomes.ends_once,
    "ok is earned": health.ok_is_earned,
    "recovery is shown": health.recovery_is_shown,
    "no traceback": lambda evidence: iter(evidence.faults),
}


def breaches(evidence):
    """The first breach of each rule that is broken."""
    firsts = {name: next(rule(evidence), None) for name, rule in RULES.items()}
    return {name: words for name, words in firsts.items() if words}
