"""BGP sessions over the kernel's TCP, with the test deciding every byte."""
import fcntl
import random
import select
import socket
import struct
import termios
import threading

from . import bgp
from .net import SLOWNESS, wait_for

TCP_MD5SIG, IP_MINTTL, IPV6_MINHOPCOUNT, SO_MAX_PACING_RATE = 14, 21, 73, 47
TCP_REPAIR, TCP_REPAIR_QUEUE, TCP_QUEUE_SEQ, TCP_SEND_QUEUE = 19, 20, 21, 2
FORBIDDEN, POISON, ALLOWED = bgp.rt(64500, 666), bgp.soo(64500, 13), bgp.rt(64500, 100)
RULES = "strip ext-community rt 64500:666\n drop ext-community soo 64500:13"


def socket_address(address):
    """struct sockaddr_storage."""
    head = struct.pack("=H6x", socket.AF_INET6) if ":" in address else struct.pack(
        "=H2x", socket.AF_INET)
    return (head + bgp.packed(address)).ljust(128, b"\0")


def md5_option(far, password):
    return socket.IPPROTO_TCP, TCP_MD5SIG, socket_address(far) + struct.pack(
        "=HH4x80s", 0, len(password), password.encode())


def first_sequence_number(number):
    """Options that give a socket this initial sequence number."""
    return [(socket.IPPROTO_TCP, name, value) for name, value in (
        (TCP_REPAIR, 1), (TCP_REPAIR_QUEUE, TCP_SEND_QUEUE), (TCP_QUEUE_SEQ, number),
        (TCP_REPAIR, 0))]


def tcp_socket(host, far, password=None, gtsm=False, options=()):
    six = ":" in far
    made = host.socket(socket.AF_INET6 if six else socket.AF_INET, socket.SOCK_STREAM)
    made.settimeout(30 * SLOWNESS)
    made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if password:
        made.setsockopt(*md5_option(far, password))
    if gtsm:
        level = socket.IPPROTO_IPV6 if six else socket.IPPROTO_IP
        for name in (socket.IPV6_UNICAST_HOPS, IPV6_MINHOPCOUNT) if six else (socket.IP_TTL,
                                                                              IP_MINTTL):
            made.setsockopt(level, name, 255)
    for option in options:
        made.setsockopt(*option)
    return made


def tcp_info(sock, field):
    offset, form = {"backoff": (4, "B"), "total_retrans": (100, "=I"), "bytes_acked": (120, "=Q"),
                    "bytes_received": (128, "=Q")}[field]
    info = sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 136)
    return struct.unpack_from(form, info, offset)[0]


def receive(sock, count):
    data = bytearray()
    while len(data) < count:
        part = sock.recv(min(count - len(data), 1 << 20))
        assert part, f"the connection closed after {len(data)} of {count} bytes"
        data += part
    return bytes(data)


def receive_message(sock):
    header = receive(sock, 19)
    return header + receive(sock, struct.unpack_from("!H", header, 16)[0] - 19)


def is_silent(sock, seconds=0.3):
    poller = select.poll()
    poller.register(sock, select.POLLIN)
    return not poller.poll(seconds * 1000)


class Session:
    """Two connected sockets: `tx` sends the routes and `rx` receives them."""

    def __init__(self, tx, rx):
        self.tx, self.rx = tx, rx

    def greet(self, sender_as=bgp.PEER_AS, receiver_as=bgp.LOCAL_AS, **capabilities):
        for data in (bgp.open_message(sender_as, **capabilities), bgp.keepalive()):
            assert self.send(data) == data
        for data in (bgp.open_message(receiver_as, "192.0.2.2", **capabilities), bgp.keepalive()):
            assert self.reversed().send(data) == data
        return self

    def reversed(self):
        return Session(self.rx, self.tx)

    def send(self, data):
        self.tx.sendall(data)
        return receive(self.rx, len(data))

    def transfer(self, data, seed=1, largest=6000, midway=None):
        """Sends in writes of random size. Calls `midway` once a part has arrived."""
        chance = random.Random(seed)
        first = chance.randrange(len(data) // 10, len(data) // 2) if midway else 0

        def write():
            view, at = memoryview(data), 0
            while at < len(data):
                size = chance.randint(1, largest)
                self.tx.sendall(view[at:at + size])
                at += size

        writer = threading.Thread(target=write, daemon=True)
        writer.start()
        got = receive(self.rx, first)
        rest = []
        reader = threading.Thread(target=lambda: rest.append(receive(self.rx, len(data) - first)),
                                  daemon=True)
        reader.start()
        if midway:
            midway()
        reader.join()
        assert rest, "the transfer stalled or was reset"
        writer.join()
        return got + rest[0]

    def settle(self, sieve, direction, peer=None):
        sieve.await_kernel(lambda: self.send(bgp.keepalive()), direction, peer)

    def join(self, sieve):
        """A filter that comes late passes everything until both ends have shown where they are."""
        sieve.await_join(lambda: self.send(bgp.keepalive()))
        return self

    def unacknowledged(self):
        return struct.unpack("=I", fcntl.ioctl(self.tx, termios.TIOCOUTQ, bytes(4)))[0]

    def hold(self, part):
        """Leaves the filter with part of a message, which the sender has forgotten."""
        self.tx.sendall(part)
        wait_for(lambda: not self.unacknowledged(), "the filter's ACK")
        assert is_silent(self.rx, 0)

    def retransmissions(self):
        return tcp_info(self.tx, "total_retrans")

    def backoff(self):
        """How often the sender's timer has doubled, as it does while it probes a closed window."""
        return tcp_info(self.tx, "backoff")

    def owed(self):
        """The bytes that have been acknowledged, and have not arrived. The SYN counts as one."""
        return tcp_info(self.tx, "bytes_acked") - 1 - tcp_info(self.rx, "bytes_received")

    def pace(self, bytes_per_second):
        """Slows the sender, so that a transfer outlasts whatever is done in the middle of it."""
        self.tx.setsockopt(socket.SOL_SOCKET, SO_MAX_PACING_RATE, bytes_per_second)
        return self

    def check_filtered(self):
        """The session is alive, and enforced."""
        assert_filtered(table(3), self.send(table(3)))

    def close(self):
        self.tx.close()
        self.rx.close()


def table(count, first=0):
    """UPDATEs of which a third is to be stripped, a third dropped and a third left alone."""
    kinds = [bgp.ext(ALLOWED, FORBIDDEN), bgp.ext(POISON), bgp.ext(ALLOWED)]
    return b"".join(bgp.route(bgp.numbered(n), kinds[n % 3]) for n in range(first, first + count))


def is_filtered(sent, got):
    if POISON not in sent and FORBIDDEN not in sent:
        return got == sent
    before, after = bgp.decode(sent), bgp.decode(got)
    if POISON in sent:
        return not after.nlri_bytes and after.withdrawn_bytes == before.nlri_bytes and not after.ext
    return after.nlri_bytes == before.nlri_bytes and not after.withdrawn_bytes and after.ext == [
        community for community in before.ext if community != FORBIDDEN]


def assert_filtered(sent, got):
    assert len(got) == len(sent)
    for number, (before, after) in enumerate(bgp.paired(sent, got)):
        assert is_filtered(before, after), f"UPDATE {number}: {after.hex()}"


def assert_whole(sent, got):
    """Each UPDATE is either filtered or untouched, and none is a mix of both."""
    for number, (before, after) in enumerate(bgp.paired(sent, got)):
        assert after == before or is_filtered(before, after), f"UPDATE {number}: {after.hex()}"
