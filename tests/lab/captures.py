"""Capture files for `audit`. Run as a module, it writes a tar of samples for the fuzzer."""
import bz2
import gzip
import io
import struct
import sys
import tarfile

from . import bgp
from .packets import ACK, SYN, ether_type, ip, tcp

MACS = bytes.fromhex("00005e005301 00005e005302")
JUNIPER = b"MGC\x80\0\3abc"


def ppp(packet):
    return b"\xff\3\0" + (b"\x57" if packet[0] >> 4 == 6 else b"\x21") + packet


LINKS = {
    "ethernet": (1, lambda p: MACS + ether_type(p) + p),
    "vlan": (1, lambda p: MACS + b"\x88\xa8\0\1\x81\0\0\2" + ether_type(p) + p),
    "mpls": (1, lambda p: MACS + b"\x88\x47\0\1\0\x40\0\2\1\x40" + p),
    "pseudowire": (1, lambda p: MACS + b"\x88\x47\0\2\1\x40" + bytes(4) + MACS + ether_type(p) + p),
    "cooked": (113, lambda p: bytes(14) + ether_type(p) + p),
    "cooked2": (276, lambda p: ether_type(p) + bytes(18) + p),
    "raw": (101, lambda p: p),
    "loopback": (0, lambda p: b"\2\0\0\0" + p),
    "ppp": (9, ppp),
    "ppp-hdlc": (50, ppp),
    "cisco-hdlc": (104, lambda p: b"\x0f\0" + ether_type(p) + p),
    "frame-relay": (107, lambda p: b"\x18\x61\3" + (b"\x8e" if p[0] >> 4 == 6 else b"\xcc") + p),
    "frame-relay-cisco": (107, lambda p: b"\x18\x61" + ether_type(p) + p),
    "juniper-ethernet": (178, lambda p: JUNIPER + MACS + ether_type(p) + p),
    "juniper-no-link-header": (178, lambda p: b"MGC\2\2\0\0\0" + p),
    "juniper-ppp": (179, lambda p: JUNIPER + ppp(p)),
    "juniper-frame-relay": (180, lambda p: JUNIPER + b"\x18\x61" + ether_type(p) + p),
    "juniper-hdlc": (181, lambda p: JUNIPER + b"\x0f\0" + ether_type(p) + p),
}


def conversation(stream, ends=("192.0.2.1", "192.0.2.2"), size=90, port=40000):
    """A handshake, both OPENs, and then the stream from the first end."""
    def packet(side, seq, ack, payload=b"", flags=ACK):
        src, dst = ends[side], ends[not side]
        return ip(src, dst, tcp(src, dst, (179, port) if side else (port, 179), seq, ack, payload,
                                flags))

    hello, answer = bgp.open_message(bgp.PEER_AS), bgp.open_message(bgp.LOCAL_AS)
    head = [packet(0, 99, 0, flags=SYN), packet(1, 499, 100, flags=SYN | ACK),
            packet(0, 100, 500, hello), packet(1, 500, 100 + len(hello), answer)]
    return head + [packet(0, 100 + len(hello) + at, 500 + len(answer), stream[at:at + size])
                   for at in range(0, len(stream), size)]


def pcap(packets, link="ethernet"):
    kind, wrap = LINKS[link]
    return struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, kind) + b"".join(
        struct.pack("<IIII", 1700000000, n % 10**6, len(frame), len(frame)) + frame
        for n, frame in enumerate(map(wrap, packets)))


def rib_dump(attributes):
    """A TABLE_DUMP_V2 with an IPv4, an IPv6 and a generic VPN entry."""
    def record(subtype, body):
        return struct.pack("!IHHI", 1700000000, 13, subtype, len(body)) + body

    def entry(more):
        value = bgp.ORIGIN + bgp.as_path() + more + attributes
        return struct.pack("!HHIH", 1, 0, 0, len(value)) + value

    index = bytes(6) + b"\0\1\2" + bytes(4) + bgp.packed("192.0.2.1") + struct.pack("!I", 64500)
    short_reach = bgp.attr(0x80, 14, b"\x10" + bgp.NEXT_HOP6)
    return (record(1, index) + record(2, bytes(4) + bgp.prefix("10.0.0.0/8") + entry(bgp.NEXT_HOP))
            + record(4, bytes(4) + bgp.prefix("2001:db8::/32") + entry(short_reach))
            + record(6, bytes(4) + b"\0\1\x80\x60\0\1\1" + bytes(8) + b"\x0a" + entry(short_reach)))


def samples():
    update = bgp.route("10.0.0.0/8", bgp.attr(0x40, 5, bytes(4)), bgp.ext(bgp.rt(1, 1)))
    mrt = bgp.mrt_record(update) + rib_dump(bgp.attr(0x40, 5, bytes(4)))
    yield from ((link, pcap(conversation(update * 2), link)) for link in LINKS)
    yield from {"mrt": mrt, "gzip": gzip.compress(mrt), "bzip2": bz2.compress(mrt)}.items()


if __name__ == "__main__":
    with tarfile.open(fileobj=sys.stdout.buffer, mode="w|") as archive:
        for name, content in samples():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
