"""error-tolerance and hide-capability, over real TCP."""
import json
import subprocess

import pytest

from lab import bgp
from lab.net import wait_for
from lab.reset_cases import CASES
from lab.routers import Bird
from lab.speaker import is_silent, receive
from lab.topology import PLACES

HIGH = "error-tolerance high"
SOFTWARE_VERSION = bytes([75, 3]) + b"1.0"
GOOD = bgp.route("203.0.113.0/24")


def findings(sieve):
    """Each as its action, its element and whether it was enforced."""
    lines = sieve.command("events", "--past", "--json").stdout.splitlines()
    return [(event["action"], event["element"], event["enforced"])
            for event in map(json.loads, lines) if "element" in event]


def told(stream):
    """The routes that are withdrawn and those that are announced."""
    updates = bgp.updates(stream)
    return ({route for update in updates for route in update.withdrawn},
            {route for update in updates for route in update.announced})


@pytest.mark.parametrize("place", PLACES)
def test_a_bad_prefix_in_a_later_segment_never_arrives(lab, place):
    sieve = lab.build(place).sieve(rules="", peer=HIGH)
    session = lab.session()
    session.settle(sieve, lab.direction)
    routes = [bgp.numbered(n) for n in range(900)]
    bad = bgp.update(bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP,
                     b"".join(map(bgp.prefix, routes)) + bytes([33]) + bytes(5))
    session.hold(bad[:1000])
    session.tx.sendall(bad[1000:] + GOOD)
    assert told(receive(session.rx, len(bad + GOOD))) == (set(routes), {"203.0.113.0/24"})
    wait_for(lambda: sieve.row(lab.direction)["agent"]["updates_maybe_stale"] == 1, "the count")


@pytest.mark.parametrize("peer,action,enforced", [
    ("", "report", True), (f"{HIGH}; mode monitor", "drop", False)])
def test_what_is_not_acted_on_arrives_unchanged_and_is_named(lab, peer, action, enforced):
    sieve = lab.build().sieve(rules="", peer=peer)
    session = lab.session()
    for name in "len33", "nh-loop", "type9":
        session.settle(sieve, "import")
        assert session.send(CASES[name].message) == CASES[name].message
    # The history is written before the counters.
    wait_for(lambda: sieve.row()["agent"]["findings"]["session_risk"] >= 3, "the count")
    assert findings(sieve) == [
        (action, "route ipv4-unicast:21c633640000: cannot be read", enforced),
        (action, "next hop 127.0.0.1: martian", enforced),
        (action.replace("drop", "strip"), "message of type 9: unknown", enforced)]
    agent = sieve.row()["agent"]
    assert agent["findings"]["session_risk"] == 3
    assert not agent["updates_maybe_stale"] and not agent["messages_discarded"]


def test_under_standard_an_oversized_update_is_named_and_held_to_the_policy(lab):
    sieve = lab.build().sieve(rules="drop community 1:1")
    session, big = lab.session(), CASES["big"].message
    assert session.send(big) == big
    assert wait_for(lambda: findings(sieve), "the event") == [
        ("report", f"message of type 2 and {len(big)} bytes: too long", True)]
    forbidden = big.replace(bytes.fromhex("fbf40001"), bytes.fromhex("00010001"))
    assert told(session.send(forbidden)) == ({"198.51.100.0/24"}, set())


def test_a_length_that_is_too_great_holds_the_stream_only_until_a_keepalive(lab):
    sieve = lab.build().sieve(rules="")
    session, wrong = lab.session(), GOOD[:16] + b"\xf0" + GOOD[17:]
    session.hold(wrong)
    session.tx.sendall(bgp.keepalive())
    assert receive(session.rx, 19) == wrong[:19]
    assert wait_for(lambda: findings(sieve), "the event") == [
        ("report", f"message of type 2 and {0xF000 + len(GOOD)} bytes: too long", True)]


@pytest.mark.parametrize("kind", [bgp.UPDATE, 5, 9])
def test_a_message_with_no_body_becomes_a_keepalive(lab, kind):
    lab.build().sieve(rules="", peer=HIGH)
    assert lab.session().send(bgp.message(kind) + GOOD) == bgp.keepalive() + GOOD


def test_a_reload_raises_the_tolerance_of_a_running_session(lab):
    sieve = lab.build().sieve(rules="")
    session, unknown = lab.session(), bgp.message(9, bytes(40))
    assert session.send(unknown) == unknown
    sieve.reload(lab.config(rules="", top=HIGH))
    session.settle(sieve, "import")
    got = session.send(unknown + CASES["big"].message + GOOD)
    assert max(map(len, bgp.split(got))) <= 4096
    assert {message[18] for message in bgp.split(got)} <= {bgp.UPDATE, bgp.KEEPALIVE}
    assert told(got) == ({"198.51.100.0/24"}, {"203.0.113.0/24"})
    wait_for(lambda: sieve.row()["agent"]["messages_discarded"] == 1, "the count")


def test_stale_routes_run_on_change_at_a_bounded_rate(lab, tmp_path):
    runs = tmp_path / "runs"
    sieve = lab.build().sieve(rules="", peer=HIGH, top=f'on-change "echo run >> {runs}"')
    session = lab.session()
    session.send(CASES["nh-loop"].message)  # every route of that one is withdrawn
    wait_for(lambda: findings(sieve), "the event")
    assert not runs.exists()
    session.send(CASES["len33"].message)
    wait_for(runs.exists, "on-change")
    for count in range(2, 22):
        session.send(CASES["len33"].message)
        wait_for(lambda: sieve.row()["agent"]["updates_maybe_stale"] == count, "the count")
    assert runs.read_text() == "run\n"


@pytest.mark.parametrize("security", [{}, {"password": "sesame"}], ids=["plain", "md5"])
def test_a_capability_is_hidden_in_both_directions(lab, security):
    signing = 'password "sesame"' * bool(security)
    sieve = lab.build().sieve(rules="", peer=f"hide-capability 75 69; {signing}")
    session = lab.connect(**security)
    for way, asn in (session, bgp.PEER_AS), (session.reversed(), bgp.LOCAL_AS):
        sent = bgp.open_message(asn, add_path=[bgp.IPV4], more=SOFTWARE_VERSION)
        assert way.send(sent) == sent.replace(b"\x4b\3", b"\xee\3").replace(b"\x45\4", b"\xee\4")
        way.send(bgp.keepalive())
    # The routers now use no path identifiers, and the filter expects none.
    assert session.send(GOOD) == GOOD
    wait_for(lambda: sieve.row()["updates"] == 1, "the count")
    assert sorted(findings(sieve)) == 2 * [("strip", "capability 69 (add-path)", True)] + 2 * [
        ("strip", "capability 75 (software-version)", True)]


def test_monitor_mode_hides_nothing_and_reads_the_session_as_it_is(lab):
    sieve = lab.build().sieve(rules="", peer="hide-capability 69; mode monitor")
    session = lab.connect().greet(add_path=[bgp.IPV4])
    route = bgp.route("203.0.113.0/24", path_id=b"\0\0\0\1")
    assert session.send(route) == route
    # Nothing has waited for the agent, so the peer may have no row yet.
    wait_for(lambda: (sieve.row() or {}).get("updates") == 1, "the count")
    wait_for(lambda: len(findings(sieve)) >= 2, "the events")
    assert findings(sieve) == 2 * [("strip", "capability 69 (add-path)", False)]
    assert is_silent(session.rx, 0)


def test_bird_does_not_use_a_hidden_capability(lab):
    lab.build().sieve(rules="", peer="hide-capability 69")
    router = Bird(lab).connect(add_path=[bgp.IPV4])
    router.sync(GOOD)  # with ADD-PATH, this would be a broken list


def test_an_open_binds_the_kernel_before_the_other_router_has_it(lab):
    sieve = lab.build().sieve(rules="", peer=HIGH, interface="eth0 tc")  # which sees it whole
    session = lab.connect()
    session.send(bgp.open_message(bgp.PEER_AS) + bgp.keepalive())
    session.settle(sieve, lab.direction)
    # The agent stalls behind each frame that it sends, as it may on a busy machine.
    tracer = lab.receiver.start("strace", "-o", "/dev/null", "-e",
                                "inject=sendmsg:delay_exit=200000", "-p", sieve.process.pid,
                                stderr=subprocess.PIPE, text=True)
    assert "attached" in tracer.stderr.readline()
    session.reversed().send(bgp.open_message(bgp.LOCAL_AS, "192.0.2.2"))
    too_long = CASES["big"].sent_on("ebgp", 0, 0)
    assert max(map(len, bgp.split(session.send(too_long)))) <= 4096 < len(too_long)
