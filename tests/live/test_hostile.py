"""Packets that are made to get something past the filter, or to wear it down."""
import socket
import struct
import time

import pytest

from lab import bgp, packets
from lab.net import wait_for
from lab.packets import ACK, RST, SYN, URG
from lab.rogue import Rogue
from lab.speaker import (ALLOWED, FORBIDDEN, assert_filtered, is_silent, receive, table)

CLEAN = bgp.route("198.51.100.0/24", bgp.ext(ALLOWED))
DIRTY = bgp.route("198.51.100.0/24", bgp.ext(FORBIDDEN))
SIZE = len(DIRTY)
modes = pytest.mark.parametrize("mode", ["xdp", "tc"])


def start(lab, mode="xdp", **rogue):
    password = rogue.get("password")
    sieve = lab.build().sieve(interface=f"eth0 {mode}",
                              peer=f"password {password}" if password else "")
    return sieve, Rogue(lab, **rogue).connect().settle(sieve)


def expect_filtered(rogue):
    assert_filtered(DIRTY, receive(rogue.rx, SIZE))
    rogue.seq += SIZE


@modes
def test_changed_retransmission_gets_the_first_value(lab, mode):
    _, rogue = start(lab, mode)
    lab.receiver.lose(100)
    rogue.send(0, CLEAN)
    lab.receiver.nft("flush ruleset")
    assert is_silent(rogue.rx, 0)
    rogue.send(0, DIRTY)
    assert receive(rogue.rx, SIZE) == CLEAN


@modes
def test_overlapping_segments(lab, mode):
    _, rogue = start(lab, mode)
    rogue.send(40, DIRTY[40:])
    rogue.send(10, CLEAN[10:45])
    rogue.send(0, CLEAN[:20])
    assert FORBIDDEN not in receive(rogue.rx, SIZE)


def corrupt(segment):
    return segment[:16] + bytes([segment[16] ^ 0x55]) + segment[17:]


def decoy(rogue, flaw, payload):
    if flaw == "checksum":
        rogue.emit(rogue.wrap(corrupt(rogue.segment(0, payload))))
    else:
        rogue.send(0, payload, password="guess" if flaw == "signature" else None)


flaws = pytest.mark.parametrize("flaw,password", [
    ("checksum", None), ("signature", "sesame"), ("unsigned", "sesame")])


@modes
@flaws
def test_decoy_is_neither_believed_nor_signed(lab, mode, flaw, password):
    sieve, rogue = start(lab, mode, password=password)
    decoy(rogue, flaw, bgp.route("203.0.113.0/24", bgp.ext(ALLOWED)))
    rogue.send(0, DIRTY)
    expect_filtered(rogue)
    wait_for(lambda: sieve.row()["agent"]["segments_rejected"] == 1)
    wait_for(lambda: sieve.row()["agent"]["updates_rewritten"], "the real UPDATE to be counted")
    assert sieve.row()["updates"] == 1


@flaws
def test_decoy_cannot_smuggle_a_tail(lab, flaw, password):
    """The tail of a bad UPDATE travels inside a clean one that the kernel passes."""
    sieve, rogue = start(lab, password=password)
    tail = bgp.ext(FORBIDDEN) + bgp.prefix("10.0.0.0/8")
    carrier = bgp.update(bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP + bgp.attr(0xC0, 200, tail))
    head = bgp.update(bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP
                      + bgp.attr(0xC0, 201, bytes(20) + carrier[:-len(tail)]) + tail[:-2],
                      tail[-2:])[:-len(carrier)]
    filler = bgp.route("10.0.0.0/8", bgp.attr(0xC0, 200, bytes(len(head) - 48)))
    assert len(filler) == len(head)
    sieve.pause()
    decoy(rogue, flaw, filler)
    rogue.send(len(head), carrier)
    assert sieve.row()["kernel"]["updates_passed"] == 2
    sieve.resume()
    for _ in range(2):
        rogue.send(0, head)
        assert is_silent(rogue.rx)


def test_low_ttl_decoy_is_not_laundered_under_gtsm(lab):
    _, rogue = start(lab, ttl=255, gtsm=True)
    rogue.emit(rogue.wrap(rogue.segment(0, bgp.route("203.0.113.0/24", bgp.ext(ALLOWED))), ttl=250))
    rogue.send(0, DIRTY)
    expect_filtered(rogue)


@modes
@pytest.mark.parametrize("version", [4, 6])
def test_fragments(lab, mode, version):
    _, rogue = start(lab, mode, version=version)
    for number, (size, step) in enumerate([(8, 1), (24, -1), (56, 1)]):
        pieces = packets.fragments(rogue.src, rogue.dst, rogue.segment(0, DIRTY), size, number + 9)
        rogue.emit(*list(pieces)[::step])
        expect_filtered(rogue)


def options_header(following):
    return bytes([following, 0, 1, 4, 0, 0, 0, 0])


@modes
def test_ip_options(lab, mode):
    _, rogue = start(lab, mode)
    rogue.emit(rogue.wrap(rogue.segment(0, DIRTY), options=b"\1" * 40))
    expect_filtered(rogue)


@modes
def test_ipv6_extension_headers(lab, mode):
    _, rogue = start(lab, mode, version=6)
    for first, chain in ((0, options_header(6)), (60, options_header(6)),
                         (43, bytes([6, 0, 253, 0, 0, 0, 0, 0])), (44, bytes([6]) + bytes(7)),
                         (0, options_header(60) * 5 + options_header(6))):
        rogue.emit(rogue.wrap(chain + rogue.segment(0, DIRTY), protocol=first))
        expect_filtered(rogue)

    # More headers than are read, and a TCP header that only the second fragment holds.
    rogue.emit(rogue.wrap(options_header(60) * 12 + options_header(6) + rogue.segment(0, DIRTY),
                          protocol=60),
               rogue.wrap(struct.pack("!BxHI", 60, 1, 5) + options_header(6), protocol=44),
               rogue.wrap(struct.pack("!BxHI", 60, 8, 5) + rogue.segment(0, DIRTY), protocol=44))
    assert is_silent(rogue.rx)


@modes
def test_priority_tags(lab, mode):
    """Linux takes any number of tags with VLAN 0 for none."""
    _, rogue = start(lab, mode)
    for count in (1, 2, 3, 6):
        rogue.tags = b"\x81\0\0\0" * count
        rogue.send(0, DIRTY)
        expect_filtered(rogue)
    rogue.tags = b"\x81\0\0\0" * 12
    rogue.send(0, DIRTY)
    assert is_silent(rogue.rx)


def test_data_on_a_syn(lab):
    lab.build().sieve()
    lab.receiver.sysctl("ipv4/tcp_fastopen", 0x203)  # a server that needs no cookie
    rogue = Rogue(lab).connect(syn_data=DIRTY)
    rogue.send(0, DIRTY)
    expect_filtered(rogue)


@modes
def test_urgent_data(lab, mode):
    """The receiver would cut the urgent byte out, and read what follows differently."""
    _, rogue = start(lab, mode)
    rogue.send(0, flags=ACK | URG, urgent=30)
    rogue.send(0, CLEAN, flags=ACK | URG, urgent=40)
    assert receive(rogue.rx, SIZE) == CLEAN


@modes
def test_stray_syn_and_rst_do_not_unseat_a_stream(lab, mode):
    sieve, rogue = start(lab, mode)
    rogue.send(0, DIRTY[:40])
    for at in (-1, 20, 40, 5000, 2**30):
        rogue.send(at, flags=SYN)
        rogue.send(at, flags=SYN | ACK)
        rogue.send(at + 1 if at == 40 else at, flags=RST)  # one at the next byte is no stray
    # A whole handshake, with the router's half forged from outside.
    rogue.send(77, flags=SYN)
    rogue.emit(packets.ip(rogue.dst, rogue.src, packets.tcp(
        rogue.dst, rogue.src, (179, rogue.port), 5, rogue.seq + 78, flags=SYN | ACK)))
    rogue.send(2**30, DIRTY)
    time.sleep(0.6)  # Linux answers one stray segment in half a second.
    rogue.send(30, flags=RST)
    wait_for(sieve.peers, "the router to show that the connection lives")
    rogue.send(40, DIRTY[40:])
    expect_filtered(rogue)
    assert len(sieve.peers()) == 1 and sieve.row()["agent"]["bytes_unchecked"] == 0


@pytest.mark.parametrize("place", ["ingress", "bridge"])
@pytest.mark.parametrize("password", [None, "made up"], ids=["sack", "signature"])
def test_peer_cannot_speak_for_the_router(lab, place, password):
    """It spoils the record of its handshake, and then says that filtering cannot be done."""
    lab.build(place).sieve()
    rogue = Rogue(lab).connect(hello=False)
    rogue.send(2**30, flags=SYN)
    forged = packets.tcp(rogue.dst, rogue.src, (179, rogue.port), rogue.ack, rogue.seq,
                         bgp.keepalive(), password=password,
                         options=struct.pack("!4BII", 1, 1, 5, 10, rogue.seq + 9, rogue.seq + 9000))
    for _ in range(2):
        rogue.emit(packets.ip(rogue.dst, rogue.src, forged))
        time.sleep(0.05)
        rogue.rx.sendall(bgp.open_message(bgp.LOCAL_AS))
        time.sleep(0.05)
        rogue.send(0, DIRTY)
        expect_filtered(rogue)


def test_tcp_ao_is_monitored(lab):
    """Both ends are built segments, since Linux has TCP-AO only from 6.7."""
    sieve, rogue = lab.build("bridge").sieve(), Rogue(lab)
    lab.receiver.ignore("tcp dport 179")
    far = lab.receiver.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x0800))
    far.bind(("eth0", 0x0800))
    far.settimeout(15)
    option = bytes([29, 16, 1, 1]) + bytes(range(12))

    def there(at, payload=b"", flags=ACK):
        segment = rogue.segment(at, payload, flags=flags, options=option)
        rogue.emit(rogue.wrap(segment))
        assert far.recv(2048)[34:] == segment

    def back(seq, payload=b"", flags=ACK):
        far.send(rogue.macs[6:] + rogue.macs[:6] + b"\x08\0" + packets.ip(
            rogue.dst, rogue.src, packets.tcp(rogue.dst, rogue.src, (179, rogue.port), seq,
                                              rogue.seq, payload, flags, options=option)))

    there(-1, flags=SYN)
    back(0, flags=SYN | ACK)
    rogue.ack, hello = 1, bgp.open_message(bgp.PEER_AS) + bgp.keepalive()
    back(1, bgp.open_message(65000))
    there(0, hello)
    there(len(hello), DIRTY[:40])
    there(len(hello) + 40, DIRTY[40:])
    wait_for(lambda: sieve.row()["agent"]["updates_would_rewrite"] == 1)
    peer, = sieve.peers()
    assert not peer["enforced"] and "TCP-AO" in peer["reason"] and "not enforced" in sieve.log


def resident_kib(sieve):
    with open(f"/proc/{sieve.process.pid}/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmRSS"))


def test_floods_evict_and_starve_nobody(lab):
    sieve = lab.build().sieve(peers=["192.0.2.0/24"])
    session, rogue = lab.session(), Rogue(lab, port=50000).connect()
    session.tx.sendall(DIRTY[:40])
    # RSTs that wait for ARP use up a socket that all namespaces share, and silence other tests'.
    lab.receiver.sysctl("ipv4/neigh/eth0/unres_qlen_bytes", 0)

    def spoofed(n, payload, flags):
        src = f"192.0.2.{10 + n % 200}"
        return packets.ip(src, rogue.dst,
                          packets.tcp(src, rogue.dst, (1024 + n, 179), n, 1, payload, flags))

    floods = [[spoofed(n, b"", SYN) for n in range(20000)],
              [spoofed(n, DIRTY[:40], ACK) for n in range(6000)],
              [rogue.wrap(rogue.segment(100 + 1400 * n, bytes(1400))) for n in range(2900)] * 3]
    for flood in floods:
        rogue.emit(*flood)
    session.tx.sendall(DIRTY[40:])
    assert_filtered(DIRTY, receive(session.rx, SIZE))

    # With the agent behind, the flooding peer's share of the ring runs out, and only that.
    sieve.pause()
    rogue.emit(*floods[2], *floods[1])
    overflow = sieve.row(peer="192.0.2.1")["kernel"]["segments_overflow"]
    session.tx.sendall(DIRTY)
    assert sieve.row(peer="192.0.2.1")["kernel"]["segments_overflow"] == overflow > 0
    sieve.resume()
    assert_filtered(DIRTY, receive(session.rx, SIZE))
    lab.session().check_filtered()
    assert resident_kib(sieve) < 64 * 1024
    assert {row["peer"] for row in sieve.json("stats")["counters"]} <= {
        "192.0.2.1", "192.0.2.0/24", "unknown"}


def test_peers_that_never_finish_a_message_starve_nobody(lab):
    lab.build().sieve()
    endless = b"\xff" * 16 + struct.pack("!HB", 65535, bgp.UPDATE) + bytes(65000)
    for _ in range(100):
        lab.connect().greet(extended=True).tx.sendall(endless)
    assert_filtered(table(9000), lab.session().transfer(table(9000)))


def test_logging_is_rate_limited(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    started = time.monotonic()
    session.send(bgp.update(b"\xc0", bgp.prefix("10.0.0.0/8")) * 2000)
    lines = sieve.log.count("too short")
    assert 1 <= lines <= 51 + time.monotonic() - started
