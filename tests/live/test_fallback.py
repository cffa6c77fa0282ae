"""After an UPDATE Message Error a peer's fallback policies go first, until they are cleared."""
import contextlib
import json
import signal
import threading

import pytest

from lab import bgp
from lab.net import wait_for
from lab.rogue import Rogue
from lab.routers import Frr
from lab.speaker import ALLOWED, FORBIDDEN, POISON

PEER = "192.0.2.1"
SAFE = """policy safe {
    permit attribute { med atomic-aggregate aggregator as4-path as4-aggregator }
    permit attribute { communities ext-communities large-communities otc }
    strip attribute any
}
metrics 127.0.0.1:9179"""
RARE = bgp.route("203.0.113.0/24", bgp.attr(0xC0, 200, b"x"), bgp.ext(ALLOWED, FORBIDDEN))
UPDATE_ERROR = bgp.message(bgp.NOTIFICATION, b"\3\1")


def start(lab, place="ingress", peer="", top=""):
    lab.build(place)
    return lab.sieve(top=f"{SAFE}\n{top}", peer=f"fallback {lab.direction} safe\n{peer}")


def end(lab, sieve, notification=UPDATE_ERROR, by_sender=False, **kwargs):
    before = len(sieve.json("resets")["resets"])
    session = lab.session(**kwargs)
    session.send(RARE)
    (session if by_sender else session.reversed()).send(notification)
    session.close()
    # A reset's record is stored after its count and its fallback.
    wait_for(lambda: len(sieve.json("resets")["resets"]) > before, "the reset")


def passes(session):
    """Whether the rare attribute does. The peer's own policy must hold either way."""
    got = bgp.decode(session.send(RARE))
    assert set(got.ext) == {ALLOWED} and got.announced == ["203.0.113.0/24"]
    assert not bgp.decode(session.send(bgp.route("10.0.0.0/8", bgp.ext(POISON)))).announced
    return 200 in got.attributes


def fallbacks(sieve):
    return [(each["peer"], each["direction"], each["enforced"])
            for each in sieve.json("resets")["fallbacks"]]


@pytest.mark.parametrize("place", ["ingress", "egress", "bridge"])
def test_it_begins_with_an_update_error_is_loud_and_ends_when_cleared(lab, place):
    sieve = start(lab, place)
    peer = "192.0.2.2" if place == "egress" else PEER
    assert passes(lab.session())
    end(lab, sieve)
    session = lab.session()
    assert not passes(session) and passes(lab.session(6))

    assert sieve.json("resets")["resets"][0]["fallback"] == "began"
    words = f'peer {peer}: "fallback {lab.direction} safe" is in force'
    assert words in sieve.log
    for command in ["stats"], ["show", "peers"], ["resets"], ["check"]:
        assert words in sieve.command(*command).stderr
    assert {row[lab.direction] for row in sieve.peers() if row["peer"] == peer} == {"safe edge"}
    series = f'bgpsieve_fallback_active{{peer="{peer}",direction="{lab.direction}"'
    assert series + ',mode="enforce"} 1\n' in sieve.metrics()

    session.settle(sieve, lab.direction, peer)
    assert sieve.command("resets", "--clear").stdout == (
        f"Cleared 1 reset.\nThe fallback on {lab.direction} of {peer} has ended.\n")
    assert passes(session)
    assert series not in sieve.metrics() and not sieve.command("stats").stderr
    end(lab, sieve)
    assert not passes(lab.session())


def test_no_other_ending_begins_it(lab):
    sieve = start(lab)
    for code in b"\1\2", b"\4\0", b"\6\4":
        end(lab, sieve, bgp.message(bgp.NOTIFICATION, code))
    end(lab, sieve, by_sender=True)
    assert passes(lab.session()) and not fallbacks(sieve)


@pytest.mark.parametrize("mode", ["enforce", "monitor"])
def test_a_notification_on_a_connection_that_our_router_does_not_have_is_no_reset(lab, mode):
    sieve = lab.build().sieve(top=SAFE, peer=f"fallback export safe; mode {mode}")
    Rogue(lab).send(0, bgp.keepalive() + UPDATE_ERROR)
    end(lab, sieve, version=6)
    assert [reset["peer"] for reset in sieve.json("resets")["resets"]] == ["2001:db8::1"]
    assert not fallbacks(sieve)


def test_a_reset_that_it_does_not_prevent_is_marked(lab):
    sieve = start(lab)
    end(lab, sieve)
    end(lab, sieve)
    assert [reset["fallback"] for reset in sieve.json("resets")["resets"]] == ["failed", "began"]


def test_each_address_of_a_range_has_its_own(lab):
    lab.build().sender.ip("addr add 192.0.2.9/24 dev eth0")
    sieve = lab.sieve(top=SAFE, peer="fallback import safe", peers=["192.0.2.0/24"])
    end(lab, sieve)
    assert not passes(lab.session()) and passes(lab.session(ends=("192.0.2.9", "192.0.2.2")))


def test_a_monitored_peer_is_only_reported(lab):
    sieve = start(lab, peer="mode monitor")
    end(lab, sieve)
    session = lab.session()
    assert session.send(RARE) == RARE
    assert fallbacks(sieve) == [(PEER, "import", False)]
    assert "would be in force" in sieve.log and 'mode="monitor"} 1' in sieve.metrics()
    wait_for(lambda: "would strip attribute 200 [policy safe: strip attribute any]"
             in sieve.command("events", "--past").stdout)
    sieve.reload(lab.config(top=SAFE, peer="fallback import safe"))
    assert not passes(session) and fallbacks(sieve) == [(PEER, "import", True)]


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGUSR2, signal.SIGKILL])
def test_it_outlasts_the_agent_and_can_be_cleared_without_one(lab, ending):
    sieve = start(lab)
    end(lab, sieve)
    sieve.command("reload")
    sieve.stop(ending)
    sieve.start()
    assert not passes(lab.session())
    assert sieve.log.count('"fallback import safe" is in force') == 2
    sieve.stop(ending)
    assert "has ended" in sieve.command("resets", "--clear").stdout
    sieve.start()
    assert passes(lab.session())


def test_clearing_one_peer_leaves_the_others(lab):
    sieve = start(lab)
    end(lab, sieve)
    end(lab, sieve, version=6)
    sieve.command("resets", "--clear", "--peer", PEER)
    assert passes(lab.session()) and not passes(lab.session(6))


def test_it_ends_when_the_config_no_longer_has_it(lab):
    sieve = start(lab)
    config = sieve.config.read_text()
    end(lab, sieve)
    sieve.reload(lab.config())
    assert not fallbacks(sieve) and "the config no longer has it" in sieve.log
    sieve.reload(config)
    assert passes(lab.session())


def test_rules_for_all_peers_stay_ahead_of_it(lab):
    sieve = start(lab)
    end(lab, sieve)
    sieve.command("rule", "add", "--all-peers", "drop", "attribute", "200")
    assert not bgp.decode(lab.session().send(RARE)).announced


def test_the_routes_are_refreshed_when_it_changes_under_a_session(lab, tmp_path):
    calls = tmp_path / "calls"
    calls.touch()
    sieve = start(lab, top=f'on-change "echo $BGPSIEVE_PEER $BGPSIEVE_DIRECTION >>{calls}"')
    end(lab, sieve)
    assert not passes(lab.session())
    assert not calls.read_text()
    sieve.command("rule", "add", "safe", "permit", "attribute", "201")
    wait_for(lambda: calls.read_text() == f"{PEER} import\n", "a refresh for the edit")
    sieve.command("resets", "--clear")
    wait_for(lambda: calls.read_text() == f"{PEER} import\n" * 2, "a refresh for the clearing")


def test_the_refresh_that_clearing_makes_owed_is_put_down_to_the_policy(lab):
    sieve = start(lab)
    end(lab, sieve)
    assert not passes(lab.session())
    sieve.command("resets", "--clear")
    wait_for(lambda: f"A refresh is owed for {PEER} (import): the policy changed"
             in sieve.command("show", "peers").stdout, "the refresh to be owed")


def full_table(poisoned, count):
    """With what is rare in a real table: some attributes in a few routes, and some in one."""
    rare = {1000: bgp.attr(0x40, 6, b""), 7001: bgp.attr(0xC0, 35, bytes([0, 0, 251, 244])),
            30011: bgp.attr(0xC0, 21, bytes([8, 0, 0, 251, 244]))}
    once = {count // 2 - 9: bgp.attr(0xC0, 200, b"x"), count // 2 + 9: bgp.attr(0xC0, 201, b"y"),
            count // 2: poisoned}
    return b"".join(bgp.route(bgp.numbered(n), once.get(n, b""),
                              *(attr for every, attr in rare.items() if n % every == 1))
                    for n in range(count))


def received(router):
    summary = json.loads(router.cli("show bgp ipv4 unicast summary json"))
    return summary["peers"][PEER]["pfxRcd"]


def send_table(router, table):
    """Returns the thread that reads what the router sends back, until the session ends."""
    sock = router.connect().sock
    sock.settimeout(None)

    def read():
        with contextlib.suppress(OSError):
            while sock.recv(1 << 20):
                pass
    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    with contextlib.suppress(ConnectionError):  # It may reset while the rest is on its way.
        sock.sendall(table)
    return reader


def test_one_poisoned_route_in_a_full_table_costs_frr_one_reset(lab):
    if Frr.major_version() != 8:
        pytest.skip("needs FRR 8, which resets on this attribute")
    lab.build()
    sieve = lab.sieve(top=SAFE, peer="fallback import safe")
    # A NOTIFICATION that waits behind its own UPDATEs would be lost when it closes.
    router = Frr(lab, extra=f"address-family ipv4 unicast\nneighbor {PEER} route-map none out")
    # A well-formed Prefix-SID with the largest label index.
    table = full_table(bytes.fromhex("c0280a010007000000ffffffff"), 100000)
    send_table(router, table)
    reset, = wait_for(lambda: sieve.json("resets")["resets"], "the reset", 60)
    first = reset["suspects"][0]
    assert (reset["by"], reset["cause"]) == ("local", "update_error")
    assert (first["element"], first["rule"], first["examples"][0]["prefixes"]) == (
        "attribute prefix-sid", "strip attribute prefix-sid", [bgp.numbered(50000)])
    assert len(reset["suspects"]) > 3 and reset["last_message"]["prefixes"] != [bgp.numbered(50000)]

    wait_for(router.is_waiting, "FRR to listen again")
    reader = send_table(router, table)
    wait_for(lambda: not reader.is_alive() or received(router) == 100000, "the whole table", 120)
    assert reader.is_alive() and len(sieve.json("resets")["resets"]) == 1
