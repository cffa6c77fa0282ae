"""Capture files for `audit`. Run as a module, it writes a tar of samples for the fuzzer."""
import bz2
import gzip
import io
import lzma
import struct
import subprocess
import sys
import tarfile

from . import bgp, dumps
from .packets import ACK, SYN, ether_type, fragments, ip, tcp

MACS = bytes.fromhex("00005e005301 00005e005302")
JUNIPER = b"MGC\x80\0\3abc"


def ppp(packet):
    return b"\xff\3\0" + (b"\x57" if packet[0] >> 4 == 6 else b"\x21") + packet


def ethernet(packet):
    return MACS + ether_type(packet) + packet


def tunnel(protocol, wrap, ends=("203.0.113.1", "203.0.113.2")):
    return 1, lambda p: ethernet(ip(*ends, wrap(p), protocol))


def udp_tunnel(port, wrap):
    return tunnel(17, lambda p: struct.pack("!HHHH", 50000, port, 8 + len(wrap(p)), 0) + wrap(p))


def nflog(order):
    return 239, lambda p: (bytes([10 if p[0] >> 4 == 6 else 2, 0, 0, 0])
                           + struct.pack(order + "HH4sHH", 7, 10, b"in", 4 + len(p), 9) + p
                           + bytes(-len(p) % 4))


def zstd(data):
    return subprocess.run(["zstd"], input=data, capture_output=True, check=True).stdout


LINKS = {
    "ethernet": (1, ethernet),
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
    "nflog": nflog("<"),
    "ip-in-ip": (1, lambda p: tunnel(41 if p[0] >> 4 == 6 else 4, bytes)[1](p)),
    "gre": tunnel(47, lambda p: b"\0\0" + ether_type(p) + p),
    "gre-keyed": tunnel(47, lambda p: b"\xb0\0" + ether_type(p) + bytes(12) + p, ("::7", "::8")),
    "gretap": tunnel(47, lambda p: b"\0\0\x65\x58" + ethernet(p)),
    "erspan1": tunnel(47, lambda p: b"\0\0\x88\xbe" + ethernet(p)),
    "erspan2": tunnel(47, lambda p: b"\x10\0\x88\xbe" + bytes(4) + b"\x10" + bytes(7)
                      + ethernet(p)),
    "erspan3": tunnel(47, lambda p: b"\x10\0\x22\xeb" + bytes(4) + b"\x20" + bytes(10) + b"\1\x0c"
                      + bytes(7) + ethernet(p)),
    "srv6": tunnel(43, lambda p: b"\x8f\2\4" + bytes(21) + ethernet(p), ("::7", "::8")),
    "ipsec-ah": tunnel(51, lambda p: bytes([41 if p[0] >> 4 == 6 else 4, 4]) + bytes(22) + p),
    "etherip": tunnel(97, lambda p: b"\x30\0" + ethernet(p)),
    "mpls-in-ip": tunnel(137, lambda p: b"\0\2\1\x40" + p),
    "mpls-in-udp": udp_tunnel(6635, lambda p: b"\0\2\1\x40" + p),
    "gre-in-udp": udp_tunnel(4754, lambda p: b"\0\0" + ether_type(p) + p),
    "vxlan": udp_tunnel(4789, lambda p: b"\x08\0\0\0\0\0\7\0" + ethernet(p)),
    "geneve": udp_tunnel(6081, lambda p: b"\1\0\x65\x58" + bytes(8) + ethernet(p)),
    "tzsp": udp_tunnel(37008, lambda p: b"\1\0\0\1\0\x0a\1\0\1" + ethernet(p)),
    "vxlan-in-erspan": tunnel(47, lambda p: b"\0\0\x88\xbe" + LINKS["vxlan"][1](p)),
}


def conversation(stream, ends=("192.0.2.1", "192.0.2.2"), size=90, port=40000, listener=179,
                 numbers=(bgp.PEER_AS, bgp.LOCAL_AS)):
    """A handshake, both OPENs, and then the stream from the first end."""
    def packet(side, seq, ack, payload=b"", flags=ACK):
        src, dst = ends[side], ends[not side]
        return ip(src, dst, tcp(src, dst, (listener, port) if side else (port, listener), seq, ack,
                                payload, flags))

    hello, answer = map(bgp.open_message, numbers)
    head = [packet(0, 99, 0, flags=SYN), packet(1, 499, 100, flags=SYN | ACK),
            packet(0, 100, 500, hello), packet(1, 500, 100 + len(hello), answer)]
    return head + [packet(0, 100 + len(hello) + at, 500 + len(answer), stream[at:at + size])
                   for at in range(0, len(stream), size)]


def stream_to(port, stream, size=200):
    """The data segments of a connection whose handshake was not captured."""
    ends = "192.0.2.2", "192.0.2.99"
    return [ip(*ends, tcp(*ends, (40001, port), at, 1, stream[at:at + size]))
            for at in range(0, len(stream), size)]


def pcap(packets, link="ethernet"):
    kind, wrap = LINKS[link]
    return struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, kind) + b"".join(
        struct.pack("<IIII", 1700000000, n % 10**6, len(frame), len(frame)) + frame
        for n, frame in enumerate(map(wrap, packets)))


def pcapng(packets, order="<", resolution=6, block=6):
    """Takes pairs of a link's name and a packet. Each link is an interface of its own."""
    def framed(kind, body):
        body += bytes(-len(body) % 4)
        length = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + length + body + length

    links = list(dict.fromkeys(link for link, _ in packets))
    ticks = 3400000001 * (2**(resolution - 0x80) if resolution > 0x80 else 10**resolution) // 2
    blocks = [framed(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [framed(1, struct.pack(order + "HHIHHB3x4x", LINKS[link][0], 0, 65535 - n, 9, 1,
                                     resolution)) for n, link in enumerate(links)]
    for link, packet in packets:
        frame = LINKS[link][1](packet)
        head = b"" if block == 3 else struct.pack(
            order + ("IIII" if block == 6 else "H2xIII"), links.index(link), ticks >> 32,
            ticks % 2**32, len(frame))
        blocks.append(framed(block, head + struct.pack(order + "I", len(frame)) + frame))
    return b"".join(blocks)


def samples():
    update = bgp.route("10.0.0.0/8", bgp.attr(0x40, 5, bytes(4)), bgp.ext(bgp.rt(1, 1)))
    talk = conversation(update * 2)
    mrt = bgp.mrt_record(update) + dumps.rib_dump(bgp.attr(0x40, 5, bytes(4)))
    bmp = dumps.bmp_session(update) + dumps.bmp_peer(6, b"\0\0\0\x17" + bgp.update())
    whole = bgp.route("10.0.0.0/7", dumps.aggregator(bgp.PEER_AS))
    yield from ((link, pcap(conversation(update * 2), link)) for link in LINKS)
    yield from {
        "mrt": mrt, "gzip": gzip.compress(mrt), "bzip2": bz2.compress(mrt),
        "xz": lzma.compress(mrt), "zstd": zstd(mrt),
        "table-dump": dumps.table_dump("10.0.0.0/8", bgp.NEXT_HOP),
        "rib": dumps.table([(dumps.Peer(f"192.0.2.{n}", 64500, n), sent) for n in (1, 5)
                            for sent in (update, whole)]),
        "bmp": bmp + dumps.bmp_peer(2, b"\4"), "bmp-in-tcp": pcap(stream_to(1790, bmp)),
        "bmp-4": dumps.bmp_version_4(update, b"vrf") + dumps.bmp_peer(0, update, peer_type=3),
        "pcapng": pcapng([("ethernet", p) for p in talk[:3]] + [("raw", p) for p in talk[3:]]),
        "reordered": pcap(conversation(update * 4, size=40, listener=1790)[::-1]),
        "fragments": pcap([piece for n, p in enumerate(talk)
                           for piece in fragments("::1", "::2", p, 64, n, 4)], "raw"),
    }.items()


if __name__ == "__main__":
    with tarfile.open(fileobj=sys.stdout.buffer, mode="w|") as archive:
        for name, content in samples():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
