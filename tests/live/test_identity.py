"""The filter guesses neither the AS numbers of a session, nor its type, nor which end is ours."""
import re
import struct

import pytest

from lab import bgp
from lab.net import wait_for
from lab.routers import ROUTERS, Frr, OpenBgpd
from lab.speaker import POISON, tcp_socket

LOCAL_PREF = bgp.attr(0x40, 5, struct.pack("!I", 100))
PREFIX, MARKER = "198.51.100.0/24", "203.0.113.0/24"
CONFEDERATION = "confederation 64999 members 65001"
BOTH_PORTS = "outer\ninterface inner"


@pytest.mark.parametrize("late", [False, True], ids=["from the OPEN", "joined late"])
def test_a_drop_under_another_local_as_keeps_the_session(lab, late):
    sieve = lab.build("egress").sieve(start=not late)
    router = OpenBgpd(lab, peer_as=64496).connect()
    path = bgp.segment(64496)
    router.sync(bgp.route(PREFIX, path=path))
    if late:
        sieve.start().await_join(lambda: router.sock.sendall(bgp.keepalive()))
    router.sock.sendall(bgp.route(PREFIX, bgp.ext(POISON), path=path))
    router.sync(bgp.route(MARKER, path=path))
    assert router.routes() == {MARKER}
    assert ("differs from the config" in sieve.log) != late


@pytest.mark.parametrize("kind", ROUTERS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("remote_as", [65000, "external"])
def test_equal_numbers_in_the_opens_are_ibgp(lab, kind, remote_as):
    sieve = lab.build().sieve(f"local-as 64496\ninterface eth0\n"
                              f"peer 192.0.2.1 {{ remote-as {remote_as} }}\n")
    router = kind(lab, peer_as=65000).connect()
    router.sync(bgp.route(PREFIX, LOCAL_PREF))
    assert [peer["session"] for peer in sieve.peers()] == ["ibgp"]
    assert not sieve.row()["agent"]["updates_rewritten"] and "differs from the config" in sieve.log


def test_a_byte_after_the_opens_parameters_makes_no_member(lab):
    lab.build().sieve(top=CONFEDERATION, remote_as="external")
    session = lab.connect()
    session.send(bgp.message(bgp.OPEN, bgp.open_message(bgp.PEER_AS)[19:] + b"\0"))
    session.reversed().send(bgp.open_message(64999, "192.0.2.2"))
    assert 5 not in bgp.decode(session.send(bgp.route(PREFIX, LOCAL_PREF))).attributes


@pytest.mark.parametrize("place,options", [
    ("ingress", {}), ("bridge", {"interface": BOTH_PORTS, "peers": ["192.0.2.0/24"]})])
def test_a_second_as_in_the_open_makes_no_ibgp(lab, place, options):
    """FRR believes the first of two 4-octet AS capabilities."""
    sieve = lab.build(place).sieve(**options)
    router = Frr(lab)
    body, second = bgp.open_message(bgp.PEER_AS)[19:], struct.pack("!4BI", 2, 6, 65, 4, 65000)
    router.sock = tcp_socket(lab.sender, router.address)
    router.sock.connect((router.address, 179))
    router.sock.sendall(bgp.message(bgp.OPEN, body[:9] + bytes([body[9] + 8]) + body[10:] + second)
                        + bgp.keepalive())
    router.sync(bgp.route(PREFIX, bgp.attr(0x80, 10, bytes(4))))
    assert "Cluster list" not in router.detail(PREFIX)
    assert [peer["session"] for peer in sieve.peers() if peer["peer"] == "192.0.2.1"] == ["ebgp"]
    assert "names two AS numbers" in sieve.log


@pytest.mark.parametrize("kind", ROUTERS, ids=lambda kind: kind.__name__)
def test_a_drop_of_multiprotocol_ipv4_withdraws_it(lab, kind):
    lab.build().sieve()
    router = kind(lab).connect()
    router.sync(bgp.route(PREFIX))
    reach = bgp.mp_reach(bgp.IPV4, bgp.packed("192.0.2.1"), bgp.prefix(PREFIX))
    router.sock.sendall(bgp.update(bgp.ORIGIN + bgp.as_path() + reach + bgp.ext(POISON)))
    router.sync(bgp.route(MARKER))
    wait_for(lambda: router.routes() == {MARKER}, "the withdrawal")


@pytest.mark.parametrize("late", [False, True], ids=["from the OPEN", "joined late"])
def test_a_member_as_may_be_the_identifier_too(lab, late):
    sieve = lab.build().sieve(top="confederation 65000 members 65001", remote_as=65001,
                              start=not late)
    session = lab.connect().greet(65001)
    if late:
        sieve.start()
    route = bgp.route(PREFIX, LOCAL_PREF, path=bgp.segment(65001, kind=3))
    assert session.send(route) == route
    assert [peer["session"] for peer in sieve.peers()] == ["confed"]


def test_an_unknown_type_is_reported_until_an_update_settles_it(lab):
    session = lab.build().session()
    sieve = lab.sieve(top=CONFEDERATION, remote_as="external", peers=["192.0.2.1"])
    session.join(sieve)
    doubtful = bgp.route(PREFIX, LOCAL_PREF)
    assert session.send(doubtful) == doubtful
    assert not bgp.decode(session.send(bgp.route(PREFIX, LOCAL_PREF, bgp.ext(POISON)))).announced
    session.settle(sieve, "import")
    assert sieve.peers()[0]["session"] == "unknown" and "session type is unknown" in sieve.log

    session.send(bgp.route(MARKER))
    assert sieve.peers()[0]["session"] == "ebgp" and "unknown" not in str(sieve.peers())
    sieve.stop(9)
    sieve.start()
    assert 5 not in bgp.decode(session.send(doubtful)).attributes


def test_local_address_leaves_another_routers_session_alone(lab):
    lab.build("bridge").receiver.address("eth0", 3)
    lab.sieve(peer="local-address 192.0.2.2", peers=["192.0.2.1"])
    poisoned = bgp.route(PREFIX, bgp.ext(POISON))
    assert lab.session(ends=("192.0.2.1", "192.0.2.3")).send(poisoned) == poisoned
    lab.session().check_filtered()


@pytest.mark.parametrize("ours_first", [False, True], ids=["peer first", "ours first"])
@pytest.mark.parametrize("late,told", [
    (False, {}), (True, {"peer": "local-address 192.0.2.2"}), (True, {"interface": "outer"}),
    (True, {"peers": ["192.0.2.0/24 interface outer"]}),
    (True, {"peers": ["192.0.2.0/24", "192.0.2.1"]}),
], ids=["opens", "local-address", "one port", "named port", "named host"])
def test_a_bridge_tells_the_ends_apart(lab, ours_first, late, told):
    sieve = lab.build("bridge").sieve(
        start=not late, **{"interface": BOTH_PORTS, "peers": ["192.0.2.0/24"], **told})
    session = lab.connect()
    if ours_first:
        session.reversed().greet(bgp.LOCAL_AS, bgp.PEER_AS)
    else:
        session.greet()
    if late:
        sieve.start()
    own = bgp.route(PREFIX, bgp.ext(POISON), path=bgp.segment(bgp.LOCAL_AS))
    if ours_first:
        assert session.reversed().send(own) == own
    session.join(sieve).check_filtered()
    assert session.reversed().send(own) == own
    assert "not enforced" not in sieve.log


@pytest.mark.parametrize("ours_first", [False, True], ids=["peer first", "ours first"])
@pytest.mark.parametrize("told", [
    {"peer": "local-address 192.0.2.2"}, {"interface": "outer"}, {"peers": ["192.0.2.0/31"]},
], ids=["local-address", "one port", "narrower range"])
def test_a_bridge_monitors_what_it_cannot_tell_apart(lab, ours_first, told):
    session = lab.build("bridge").session()
    options = {"interface": BOTH_PORTS, "peers": ["192.0.2.0/24"]}
    sieve = lab.sieve(**options)
    poisoned = bgp.route(PREFIX, bgp.ext(POISON))
    for way in [session, session.reversed()][::-1 if ours_first else 1] * 2:
        assert way.send(poisoned) == poisoned
    assert re.search("not enforced: .* give the peer a local-address", sieve.log)
    assert not any(peer["enforced"] for peer in sieve.peers())

    sieve.reload(lab.config(**{**options, **told}))
    wait_for(lambda: session.send(poisoned) != poisoned, "enforcement")
    assert session.reversed().send(poisoned) == poisoned


def test_the_one_open_that_was_seen_is_not_taken_for_the_peers(lab):
    session = lab.build("bridge").connect()
    session.send(bgp.open_message(bgp.PEER_AS))
    sieve = lab.sieve(interface=BOTH_PORTS, peers=["192.0.2.0/24"])
    session.reversed().send(bgp.open_message(bgp.LOCAL_AS, "192.0.2.2") + bgp.keepalive())
    session.send(bgp.keepalive())
    own = bgp.route(PREFIX, bgp.ext(POISON), path=bgp.segment(bgp.LOCAL_AS))
    assert session.reversed().send(own) == own
    assert re.search("not enforced: .* give the peer a local-address", sieve.log)
