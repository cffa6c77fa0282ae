"""`unknown-peers drop` in XDP."""
import ipaddress
import signal
import socket

import pytest

from lab import bgp, hooks, packets
from lab.net import wait_for
from lab.rogue import Rogue
from lab.sieve import BINARY
from lab.speaker import FORBIDDEN, assert_filtered, is_silent, table
from lab.topology import ADDRESSES

TABLE = table(900)
UNLISTED = {4: "192.0.2.77", 6: "2001:db8::77"}
TAG = b"\x81\0\0\5"


def syn(source, target, port=179, **fields):
    return packets.ip(source, target, packets.tcp(source, target, (40000, port), 1, 0,
                                                  flags=packets.SYN), **fields)


def blocked(sieve):
    return (sieve.row(peer="unknown") or {"kernel": {}})["kernel"].get("segments_blocked", 0)


def passing_xdp(lab, rogue, *ip_packets):
    """Which of the packets a capture sees, which comes after XDP and before TC."""
    with lab.receiver.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3)) as capture:
        capture.bind(("eth0", 3))
        capture.settimeout(15)
        last, frames = packets.ip(rogue.src, rogue.dst, b"the last", protocol=253), [b""]
        rogue.emit(*ip_packets, last)
        while not frames[-1].endswith(last):
            frames.append(capture.recv(2048))
    return [packet for packet in ip_packets if any(frame.endswith(packet) for frame in frames)]


@pytest.mark.parametrize("version", [4, 6])
def test_flood_is_dropped_and_counted(lab, version):
    sieve = lab.build().sieve(top="unknown-peers drop\nport 179 1790\nmetrics 127.0.0.1:9179")
    rogue, session = Rogue(lab, version), lab.session(version)
    for rogue.tags in (b"", TAG, TAG * 2):
        flood = [syn(UNLISTED[version], rogue.dst, port) for port in (179, 1790)] * 25
        assert not passing_xdp(lab, rogue, *flood)
    assert blocked(sieve) == sieve.early_drops() == 150
    assert any("segments_blocked" in line and line.endswith(" 150")
               for line in sieve.metrics().splitlines())
    assert_filtered(TABLE, session.transfer(TABLE))


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("with_range", [False, True])
def test_only_unlisted_bgp_is_dropped(lab, version, with_range):
    prefix = "198.51.100." if version == 4 else "2001:db8:1::"
    ranged, scoped, elsewhere, behind = (f"{prefix}{n}" for n in (1, 20, 21, 22))
    lab.build().sieve(top="unknown-peers drop\nport 179 1790", peers=[
        f"{prefix}0/{28 if version == 4 else 124}" if with_range else ranged,
        f"{scoped} interface eth0", f"{elsewhere} interface eth0.5", behind])
    rogue, unlisted = Rogue(lab, version), UNLISTED[version]
    kept = [syn(source, rogue.dst) for source in (ranged, scoped, elsewhere)] + [
        syn(unlisted, behind), syn(unlisted, rogue.dst, 443), syn(unlisted, rogue.dst, protocol=17),
        syn(unlisted, rogue.dst, 179 & 1790)]
    assert passing_xdp(lab, rogue, syn(unlisted, rogue.dst), *kept) == kept


def test_reload_changes_who_is_dropped(lab):
    sieve = lab.build().sieve()
    rogue = Rogue(lab)
    packet = syn(UNLISTED[4], rogue.dst)
    for peers, mode, passes in ((None, "pass", True), (None, "drop", False),
                                ([f"{UNLISTED[4]} interface eth0"], "drop", True),
                                ([UNLISTED[4]], "drop", True), (None, "drop", False)):
        sieve.reload(lab.config(top=f"unknown-peers {mode}", peers=peers))
        assert bool(passing_xdp(lab, rogue, packet)) == passes


@pytest.mark.parametrize("bits", [28, 18, 17])
def test_a_range_is_listed_from_its_first_address_to_its_last(lab, bits):
    lab.build().sieve(top="unknown-peers drop", peers=[f"10.1.128.0/{bits}"])
    rogue, block = Rogue(lab), ipaddress.ip_network(f"10.1.128.0/{bits}")
    before, first, last, after = (syn(str(address), rogue.dst) for address in
                                  (block[0] - 1, block[0], block[-1], block[-1] + 1))
    assert passing_xdp(lab, rogue, before, first, last, after) == [first, last]


@pytest.mark.parametrize("mode", ["tc", "xdp"])
def test_a_peer_that_is_removed_is_sent_nothing_more(lab, mode):
    """It has yet to acknowledge a rewrite, for which its session would otherwise be drained."""
    def config(peer):
        return lab.config(top="unknown-peers drop", interface=f"eth0 {mode}", peers=[peer])

    lab.build("egress").sender.ip("route add 192.0.2.0/25 dev eth0 rto_min 3s")
    sieve, session = lab.sieve(config("192.0.2.2")), lab.session()
    lab.receiver.nft("add table inet mute; add chain inet mute out "
                     "{ type filter hook output priority 0; policy drop; }")
    assert FORBIDDEN not in session.send(bgp.route("10.0.0.0/8", bgp.ext(FORBIDDEN)))
    sieve.reload(config("198.51.100.1"))
    assert not sieve.peers()
    session.tx.sendall(bgp.route("10.1.0.0/16", bgp.ext(FORBIDDEN)))
    assert is_silent(session.rx, 1)


def test_unusual_headers_are_left_to_tc(lab):
    sieve = lab.build().sieve(top="unknown-peers drop")
    rogue = Rogue(lab)
    assert passing_xdp(lab, rogue, syn(UNLISTED[4], rogue.dst, options=b"\1\1\1\1"))
    wait_for(lambda: blocked(sieve) == 1)
    assert not sieve.early_drops()


def test_upgrade_drops_nothing_of_a_peer_that_names_its_link(lab, released):
    sieve = lab.build().sieve(top="unknown-peers drop", peers=["192.0.2.1 interface eth0"],
                              start=False)
    sieve.binary = released
    sieve.start()
    session, before = lab.session().pace(1_000_000), hooks.programs(lab.receiver, "eth0")

    def upgrade():
        sieve.stop(signal.SIGUSR2)
        sieve.binary = BINARY
        sieve.start()
    assert_filtered(table(20000), session.transfer(table(20000), midway=upgrade))
    assert hooks.programs(lab.receiver, "eth0")["xdp"] != before["xdp"]
    assert blocked(sieve) == 0


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("link", ["", " interface eth0"])
def test_peer_with_a_local_address_is_unlisted_at_any_other(lab, version, link):
    peer, local = ADDRESSES[version]
    lab.build().receiver.address("eth0", 77)
    config = lab.config(peers=[peer + link], peer=f"local-address {local}")
    sieve = lab.sieve(config)
    sieve.pause()  # the kernel must not need the agent for another router's session
    other = lab.session(ends=(peer, UNLISTED[version]))
    assert other.transfer(TABLE) == TABLE
    sieve.resume()
    sieve.reload("unknown-peers drop\n" + config)
    assert_filtered(TABLE, lab.session(version).transfer(TABLE))
    other.tx.sendall(TABLE[:100])
    wait_for(lambda: blocked(sieve))
