"""However a session ends, the filter says who ended it, how, and what that end had been sent."""
from lab import bgp
from lab.net import wait_for
from lab.speaker import table


def test_log_names_the_notification_and_the_rare_attribute(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    session.send(table(300) + bgp.route("203.0.113.0/24", bgp.attr(0xC0, 200, b"x")) + table(300))
    session.reversed().send(bgp.message(bgp.NOTIFICATION, b"\3\1"))
    wait_for(lambda: "session ended" in sieve.log)
    assert ("our router sent NOTIFICATION 3/1 (UPDATE Message Error, Malformed Attribute List); "
            "suspect: attribute 200") in sieve.log
