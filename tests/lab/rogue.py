"""A peer with no TCP of its own, which writes each packet by hand to a real receiver."""
import socket
import struct

from . import bgp, packets
from .packets import ACK, SYN
from .speaker import receive, tcp_socket
from .topology import ADDRESSES

ALL_PROTOCOLS = 3


class Rogue:
    """Positions count from the first byte after the OPEN and KEEPALIVE."""

    def __init__(self, lab, version=4, password=None, port=40000, ttl=64, gtsm=False):
        self.lab, self.password, self.port, self.ttl, self.gtsm = lab, password, port, ttl, gtsm
        self.src, self.dst = ADDRESSES[version]
        self.seq, self.ack, self.rx, self.tags = 1000, 0, None, b""
        self.wire = lab.sender.socket(socket.AF_PACKET, socket.SOCK_RAW,
                                      socket.htons(ALL_PROTOCOLS))
        self.wire.bind(("eth0", ALL_PROTOCOLS))
        self.wire.settimeout(15)
        far = lab.receiver.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        far.bind(("eth0", 0))
        self.macs = far.getsockname()[4] + self.wire.getsockname()[4]
        # The sender's kernel knows nothing of this connection, and must not reset it.
        lab.sender.ignore(f"tcp dport {port}")

    def emit(self, *ip_packets):
        for packet in ip_packets:
            self.wire.send(self.macs + self.tags + packets.ether_type(packet) + packet)

    def segment(self, at, payload=b"", **fields):
        fields.setdefault("password", self.password)
        return packets.tcp(self.src, self.dst, (self.port, 179), self.seq + at, self.ack, payload,
                           **fields)

    def wrap(self, segment, **fields):
        fields.setdefault("ttl", self.ttl)
        return packets.ip(self.src, self.dst, segment, **fields)

    def send(self, at, payload=b"", **fields):
        self.emit(self.wrap(self.segment(at, payload, **fields)))

    def await_syn_ack(self):
        at = 14 + (40 if ":" in self.src else 20)
        while True:
            frame = self.wire.recv(2048)
            if frame[at:at + 4] == struct.pack("!HH", 179, self.port) and frame[at + 13] & SYN:
                return struct.unpack_from("!II", frame, at + 4)

    def connect(self, syn_data=b"", hello=True):
        with tcp_socket(self.lab.receiver, self.src, self.password, self.gtsm) as listener:
            listener.bind((self.dst, 179))
            listener.listen()
            if syn_data:
                listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_FASTOPEN, 5)
                self.send(-1, syn_data, flags=SYN)
            self.send(-1, flags=SYN)
            self.ack = self.await_syn_ack()[0] + 1
            self.send(0, flags=ACK)
            self.rx, _ = listener.accept()
        self.lab.receiver.sockets.append(self.rx)
        self.rx.settimeout(15)
        if hello:
            first = bgp.open_message(bgp.PEER_AS) + bgp.keepalive()
            self.send(0, first)
            assert receive(self.rx, len(first)) == first
            self.seq += len(first)
        return self

    def settle(self, sieve):
        """Sends KEEPALIVEs until the kernel takes one."""
        def send():
            self.send(0, bgp.keepalive())
            self.seq += len(receive(self.rx, 19))
        sieve.await_kernel(send)
        return self
