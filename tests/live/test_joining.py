"""A filter that joins a session late, also one whose peer lies about where it stands."""
import socket
import struct
import time

import pytest

from lab import bgp, packets, scenes
from lab.net import wait_for
from lab.rogue import Rogue
from lab.speaker import table
from lab.topology import PLACES


class Liar:
    """Sends ACKs in the name of the receiver. It must be made before the last traffic."""

    def __init__(self, lab):
        self.wire = lab.receiver.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x0800))
        self.wire.bind(("eth0", 0x0800))
        self.wire.setblocking(False)

    def catch_up(self):
        time.sleep(0.3)
        with pytest.raises(BlockingIOError):
            while True:
                last = self.wire.recv(4096)
        self.link = last[6:12] + last[:6] + b"\x08\0"
        self.port, _, seq, self.seq = struct.unpack_from("!HHII", last, 34)
        self.ack = seq + len(last) - 34 - (last[46] >> 4) * 4

    def claim(self, acked=0, sacked=0):
        ends, end = ("192.0.2.2", "192.0.2.1"), self.ack + sacked
        block = b"\1\1\5\12" + struct.pack("!II", (end - 1) % 2**32, end % 2**32)
        self.wire.send(self.link + packets.ip(*ends, packets.tcp(
            *ends, (179, self.port), self.seq, self.ack + acked, options=block * bool(sacked))))


@pytest.mark.parametrize("way", scenes.WAYS[1:])
def test_ack_of_unsent_bytes_spares_nothing(lab, way):
    liar = Liar(lab.build("egress"))
    session, _ = scenes.establish(lab, way, lab.connect)
    session.check_filtered()
    liar.catch_up()
    liar.claim(acked=50000)
    session.reversed().send(bgp.keepalive())
    scenes.carry(way, session, table(600))


@pytest.mark.parametrize("lie", [{"acked": 60000}, {"sacked": 1000000}], ids=["ack", "sack"])
def test_first_answer_to_a_join_spares_nothing_unsent(lab, lie):
    liar = Liar(lab.build("egress"))
    session = lab.connect().greet()
    liar.catch_up()
    lab.sieve()
    lab.receiver.ignore("meta l4proto tcp")
    session.tx.sendall(bgp.keepalive())
    time.sleep(0.05)
    liar.claim(**lie)
    lab.receiver.nft("delete table inet deaf")
    session.rx.sendall(bgp.keepalive())
    assert scenes.receive_within(session.rx, 19) == bgp.keepalive()
    session.send(bgp.keepalive())
    data = table(8000)
    scenes.send_behind(session, data)
    assert scenes.FORBIDDEN not in scenes.receive_within(session.rx, len(data))


def test_first_segment_from_far_back_cannot_shift_the_framing(lab):
    """Old bytes end in a header, whose body the router reads as messages of their own."""
    def wrapper(body):
        return b"\xff" * 16 + struct.pack("!HB", 19 + len(body), 3) + body

    rogue = Rogue(lab.build()).connect()
    time.sleep(0.3)
    lab.sieve()
    update = bgp.route("10.0.0.0/8", bgp.ext(scenes.FORBIDDEN))
    for n in range(70, 0, -1):
        rogue.send(-21 - 1000 * n, wrapper(bytes(981)))
        time.sleep(2 if n == 70 else 0.005)
    rogue.send(0)
    rogue.send(-21, wrapper(b"\6\0" + update))
    assert scenes.FORBIDDEN not in scenes.receive_within(rogue.rx, len(update), 3)


def test_join_is_shown_until_it_ends(lab):
    session = lab.build().session()
    sieve = lab.sieve(top="metrics 127.0.0.1:9179")
    # As a TCP that answers no probe, and has nothing of its own to acknowledge.
    lab.sender.nft("add table inet mute; add chain inet mute c { type filter hook output priority "
                   "0; }; add rule inet mute c tcp flags == ack drop")
    assert session.send(table(3)) == table(3)
    peer, = wait_for(lambda: [peer for peer in sieve.peers() if peer.get("port")])
    assert (peer["enforced"], peer["status"]) == (False, "joining")
    assert "joining" in sieve.command("show", "peers").stdout and "joining" in sieve.metrics()
    lab.sender.nft("delete table inet mute")
    session.reversed().join(sieve)
    session.check_filtered()
    assert "joining" not in sieve.metrics()


@pytest.mark.parametrize("place", PLACES)
def test_quiet_session_that_is_shut_down_leaves_no_row(lab, place):
    session = lab.build(place).session()
    sieve = lab.sieve()
    cease = bgp.message(bgp.NOTIFICATION, b"\6\2")
    sieve.pause()
    session.tx.sendall(cease)
    session.tx.shutdown(socket.SHUT_WR)
    sieve.resume()
    assert scenes.receive_within(session.rx, len(cease)) == cease
    assert session.rx.recv(1) == b""
    session.close()
    successor = lab.session()
    wait_for(lambda: [peer["port"] for peer in sieve.peers() if peer.get("port")] in (
        [179], [successor.tx.getsockname()[1]]), "the row to go", 5)
