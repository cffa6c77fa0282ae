"""`why` takes every route as `events` prints it."""
import pytest

from lab import bgp
from lab.families import FAMILIES
from lab.net import wait_for
from lab.speaker import POISON
from live.test_history import HEAD, past


@pytest.fixture
def sieve(lab):
    """It has dropped two routes of each family."""
    made = lab.build().sieve()
    session = lab.connect()
    families = [family.code for family in FAMILIES.values()]
    session.tx.sendall(bgp.open_message(bgp.PEER_AS, families=families))
    session.rx.sendall(bgp.open_message(bgp.LOCAL_AS, families=families))
    for family in FAMILIES.values():
        session.tx.sendall(bgp.update(HEAD + bgp.ext(POISON) + bgp.mp_reach(
            family.code, family.next_hop, family.route(0) + family.route(1))))
    wait_for(lambda: len(past(made)) == len(FAMILIES))
    return made


def routes(sieve, question):
    return [update["route"] for update in sieve.json("why", question, "--count", "20")["updates"]]


def test_every_printed_route_is_found(sieve):
    printed = [route for event in past(sieve) for route in event["prefixes"]]
    assert len(printed) == 2 * len(FAMILIES)
    assert not [route for route in printed if route not in routes(sieve, route)]


def test_distinguishers_and_mac_addresses(sieve):
    assert routes(sieve, "64500:1:100.0.0.9") == ["64500:1:100.0.0.0/24"]
    assert routes(sieve, "64500:1:2001:db8:1::/64") == ["64500:1:2001:db8:1::/48"]
    for mac in "02:00:00:00:00:01", "02-00-00-00-00-01", "0200.0000.0001":
        only, = routes(sieve, mac)
        assert "mac 02:00:00:00:00:01" in only
    for absent in "64500:11:100.0.0.0/24", "02:00:00:00:00:02", "100.0.0.0/24#7":
        assert routes(sieve, absent) == []
    for wrong in "02:00:00:00:00", "64500:1:", "100.0.0.0/24#", "evnp[type 2]":
        assert "expected a prefix" in sieve.command("why", wrong, status=2).stderr
