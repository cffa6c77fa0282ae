"""A session that has ended leaves no row and no memory behind, however it ended."""
import socket
import struct

import pytest

from lab import bgp
from lab.net import wait_for
from lab.speaker import TCP_REPAIR, table
from lab.topology import PLACES


def sessions(sieve):
    return [peer for peer in sieve.peers() if peer.get("port")]


def abort(sock):
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("=ii", 1, 0))
    sock.close()


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("late", [False, True])
def test_reset_with_the_first_segments_under_way(lab, place, late):
    lab.build(place)
    sieve = lab.sieve(start=not late)
    pairs = [lab.session() if late else lab.connect() for _ in range(8)]
    if late:
        sieve.start()
    # Each end resets in turn, while its own or the other's data or FIN waits for the agent.
    sieve.pause()
    for number, session in enumerate(pairs):
        ends = session.tx, session.rx
        for end in ends[:1 + number // 2 % 2]:
            end.sendall(bgp.keepalive() if late else bgp.open_message(bgp.PEER_AS))
            if number >= 4:
                end.shutdown(socket.SHUT_WR)
        abort(ends[number % 2])
    sieve.resume()
    witness = lab.session()
    wait_for(lambda: len(sessions(sieve)) == 1, "the rows to go", seconds=5)
    witness.check_filtered()


def test_segment_that_crosses_our_routers_reset(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    lab.sender.ignore("tcp sport 179")
    abort(session.rx)
    wait_for(lambda: not sessions(sieve), "the row to go")
    # As behind a stateful firewall, which lets nothing more of the connection in.
    lab.receiver.ignore("tcp dport 179")
    session.tx.sendall(table(1))
    wait_for(lambda: session.retransmissions() > 1)
    assert not sessions(sieve)


def test_vanished_session_is_given_up_after_the_hold_time(lab):
    sieve = lab.build("egress").sieve()
    quiet, doomed = lab.connect().greet(hold=3), lab.connect(source_port=20000).greet(hold=3)
    lab.receiver.ignore("tcp sport 20000")
    lab.sender.ignore("tcp dport 20000")
    doomed.tx.send(table(1000))
    wait_for(lambda: any(peer["buffered_bytes"] > 8192 for peer in sessions(sieve)))
    doomed.tx.setsockopt(socket.IPPROTO_TCP, TCP_REPAIR, 1)
    doomed.tx.close()
    wait_for(lambda: len(sessions(sieve)) == 1, "the row to go")
    wait_for(lambda: "gone silent" in sieve.log, "the log line")
    # It has sent no KEEPALIVE either, but its ends answer.
    quiet.check_filtered()


@pytest.mark.parametrize("place", PLACES)
def test_receiver_that_ignores_a_bad_marker_is_reset(lab, place):
    sieve = lab.build(place).sieve()
    session, header = lab.session(), b"\xfe" + bgp.keepalive()[1:]
    assert session.send(header) == header
    session.tx.sendall(table(3))
    for end in session.tx, session.rx:
        with pytest.raises(ConnectionResetError):
            end.recv(1)
    wait_for(lambda: not sessions(sieve), "the row to go")
