"""MRT's RIB dumps and BMP streams, for `audit`."""
import struct
from collections import namedtuple

from . import bgp

Peer = namedtuple("Peer", "address asn router_id")
PEER = Peer("192.0.2.1", bgp.PEER_AS, 1)
POST_POLICY, AS2, RIB_OUT = 0x40, 0x20, 0x10


def record(kind, subtype, body):
    return struct.pack("!IHHI", 1700000000, kind, subtype, len(body)) + body


def aggregator(asn):
    return bgp.attr(0xC0, 7, struct.pack("!I", asn) + bgp.packed("192.0.2.9"))


def local_pref(value):
    return bgp.attr(0x40, 5, struct.pack("!I", value))


def med(value):
    return bgp.attr(0x80, 4, struct.pack("!I", value))


def peer_index(peers):
    return record(13, 1, bytes(6) + struct.pack("!H", len(peers)) + b"".join(
        struct.pack("!BI", 2 + (":" in p.address), p.router_id) + bgp.packed(p.address)
        + struct.pack("!I", p.asn) for p in peers))


def table(routes):
    """A TABLE_DUMP_V2 of pairs of a peer and the UPDATE that announced one prefix."""
    peers = list(dict.fromkeys(peer for peer, _ in routes))
    records = [peer_index(peers)]
    for peer, update in routes:
        prefix, = bgp.decode(update).announced
        attributes = update[23:23 + struct.unpack_from("!H", update, 21)[0]]
        records.append(record(13, 4 if ":" in prefix else 2, bytes(4) + bgp.prefix(prefix)
                              + struct.pack("!HHIH", 1, peers.index(peer), 0, len(attributes))
                              + attributes))
    return b"".join(records)


def rib_dump(attributes):
    """A TABLE_DUMP_V2 with an IPv4, an IPv6 and a generic VPN entry."""
    def entry(subtype, route, next_hop):
        value = bgp.ORIGIN + bgp.as_path() + next_hop + attributes
        return record(13, subtype, bytes(4) + route + struct.pack("!HHIH", 1, 0, 0, len(value))
                      + value)

    short_reach = bgp.attr(0x80, 14, b"\x10" + bgp.NEXT_HOP6)
    return (peer_index([PEER]) + entry(2, bgp.prefix("10.0.0.0/8"), bgp.NEXT_HOP)
            + entry(4, bgp.prefix("2001:db8::/32"), short_reach)
            + entry(6, b"\0\1\x80\x60\0\1\1" + bytes(8) + b"\x0a", short_reach))


def table_dump(prefix, attributes):
    """One entry of the first TABLE_DUMP, which has 2-byte AS numbers."""
    address, bits = prefix.split("/")
    peer = "2001:db8::1" if ":" in prefix else PEER.address
    value = bgp.ORIGIN + bgp.as_path(bgp.segment(PEER.asn, 64510, width=2)) + attributes
    return record(12, 1 + (":" in prefix), bytes(4) + bgp.packed(address) + bytes([int(bits), 1])
                  + bytes(4) + bgp.packed(peer) + struct.pack("!HH", PEER.asn, len(value)) + value)


def bmp(kind, body):
    return struct.pack("!BIB", 3, 6 + len(body), kind) + body


def bmp_peer(kind, body, flags=0, peer=PEER, peer_type=0, distinguisher=0):
    return bmp(kind, struct.pack("!BBQ", peer_type, flags | 0x80 * (":" in peer.address),
                                 distinguisher) + bgp.packed(peer.address).rjust(16, b"\0")
               + struct.pack("!IIII", peer.asn, peer.router_id, 1700000000, 250000) + body)


def bmp_version_4(update, before=b""):
    """Route Monitoring with the UPDATE in a TLV. `before` is the value of a TLV ahead of it."""
    tlvs = [(3, before)] * bool(before) + [(4, update)]
    return b"\4" + bmp_peer(0, b"".join(struct.pack("!HHH", kind, len(value), 0) + value
                                        for kind, value in tlvs))[1:]


def bmp_session(stream, flags=0, peer=PEER):
    """Initiation, Peer Up, a Route Monitoring message for each UPDATE, and statistics."""
    opens = bgp.open_message(bgp.LOCAL_AS) + bgp.open_message(peer.asn)
    up = bytes(12) + bgp.packed("192.0.2.2") + struct.pack("!HH", 179, 40000) + opens
    return (bmp(4, b"\0\2\0\4edge") + bmp_peer(3, up, peer=peer)
            + b"".join(bmp_peer(0, update, flags, peer) for update in bgp.split(stream))
            + bmp_peer(1, bytes(4), peer=peer))
