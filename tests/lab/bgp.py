"""Builds and decodes BGP messages. It shares nothing with the code that it tests."""
import ipaddress
import struct
from dataclasses import dataclass, field

OPEN, UPDATE, NOTIFICATION, KEEPALIVE = 1, 2, 3, 4
IPV4, IPV6 = (1, 1), (2, 1)
PEER_AS, LOCAL_AS = 64500, 65000


def message(kind, body=b""):
    return b"\xff" * 16 + struct.pack("!HB", 19 + len(body), kind) + body


def keepalive():
    return message(KEEPALIVE)


def open_message(asn, router_id="192.0.2.1", families=(IPV4, IPV6), as4=True, add_path=(),
                 extended=False, role=None, hold=180, restart=(), more=b""):
    caps = [(1, struct.pack("!HxB", *family)) for family in families] + [(2, b"")]
    if as4:
        caps.append((65, struct.pack("!I", asn)))
    if add_path:
        caps.append((69, b"".join(struct.pack("!HBB", *family, 3) for family in add_path)))
    if extended:
        caps.append((6, b""))
    if restart:  # RFC 4724 section 3: 120 s, and the forwarding state of these families is kept
        caps.append((64, b"\0\x78" + b"".join(struct.pack("!HBB", *f, 0x80) for f in restart)))
    if role is not None:
        caps.append((9, bytes([role])))
    value = b"".join(bytes([code, len(data)]) + data for code, data in caps) + more
    fixed = struct.pack("!BHH", 4, asn if asn < 65536 else 23456, hold)
    return message(OPEN, fixed + packed(router_id) + bytes([len(value) + 2, 2, len(value)]) + value)


def packed(address):
    return ipaddress.ip_address(address).packed


def attr(flags, code, value):
    if len(value) > 255 or flags & 0x10:
        return struct.pack("!BBH", flags | 0x10, code, len(value)) + value
    return bytes([flags, code, len(value)]) + value


def prefix(text):
    address, bits = text.split("/")
    return bytes([int(bits)]) + packed(address)[:(int(bits) + 7) // 8]


def rt(asn, number):
    return struct.pack("!BBHI", 0, 2, asn, number)


def soo(asn, number):
    return struct.pack("!BBHI", 0, 3, asn, number)


def ext(*communities):
    return attr(0xC0, 16, b"".join(communities))


def segment(*numbers, kind=2, width=4):
    return bytes([kind, len(numbers)]) + b"".join(n.to_bytes(width, "big") for n in numbers)


def mp_reach(family, next_hop, nlri):
    return attr(0x80, 14, struct.pack("!HBB", *family, len(next_hop)) + next_hop + b"\0" + nlri)


def mp_unreach(family, nlri):
    return attr(0x80, 15, struct.pack("!HB", *family) + nlri)


ORIGIN = attr(0x40, 1, b"\0")
NEXT_HOP = attr(0x40, 3, packed("192.0.2.1"))
NEXT_HOP6 = packed("2001:db8::1")


def as_path(value=segment(PEER_AS)):
    return attr(0x40, 2, value)


def update(attributes=b"", nlri=b"", withdrawn=b""):
    return message(UPDATE, struct.pack("!H", len(withdrawn)) + withdrawn
                   + struct.pack("!H", len(attributes)) + attributes + nlri)


def route(text, *extra, path=segment(PEER_AS), path_id=b""):
    """An announcement of one IPv4 or IPv6 prefix, with more attributes."""
    head, nlri = ORIGIN + as_path(path), path_id + prefix(text)
    if ":" in text:
        return update(head + mp_reach(IPV6, NEXT_HOP6, nlri) + b"".join(extra))
    return update(head + NEXT_HOP + b"".join(extra), nlri)


def numbered(n):
    """The nth of sixteen million distinct prefixes."""
    return f"{11 + (n >> 16) % 100}.{n >> 8 & 255}.{n & 255}.0/24"


def split(stream):
    messages, at = [], 0
    while at < len(stream):
        assert stream[at:at + 16] == b"\xff" * 16, f"no marker at offset {at}"
        length, = struct.unpack_from("!H", stream, at + 16)
        assert 19 <= length <= len(stream) - at, f"bad length at offset {at}"
        messages.append(bytes(stream[at:at + length]))
        at += length
    return messages


def paired(sent, got):
    """Each message that was sent, with what arrived in its place less any KEEPALIVEs behind it."""
    assert len(got) == len(sent)
    at = 0
    for before in split(sent):
        after, *behind = split(got[at:at + len(before)])
        assert set(behind) <= {keepalive()}
        yield before, after
        at += len(before)


def without_fillers(data):
    """A plain list of routes with each only once, and no unused prefix (254/7 or within it)."""
    routes, at = {}, 0
    while at < len(data):
        end = at + 1 + (data[at] + 7) // 8
        if data[at + 1:at + 2] != b"\xfe" or data[at] % 8 != 7:
            routes.pop(data[at:end], None)
            routes[data[at:end]] = None
        at = end
    return b"".join(routes)


def prefixes(data, size):
    found, at = [], 0
    while at < len(data):
        end = at + 1 + (data[at] + 7) // 8
        found.append(f"{ipaddress.ip_address(data[at + 1:end].ljust(size, bytes(1)))}/{data[at]}")
        at = end
    return found


@dataclass
class Update:
    withdrawn_bytes: bytes
    nlri_bytes: bytes
    attributes: dict = field(default_factory=dict)

    def _mp(self, code):
        value = self.attributes.get(code, b"")
        if value[:3] != b"\0\2\1":
            return []
        return prefixes(without_fillers(value[5 + value[3]:] if code == 14 else value[3:]), 16)

    @property
    def announced(self):
        return prefixes(self.nlri_bytes, 4) + self._mp(14)

    @property
    def withdrawn(self):
        return prefixes(self.withdrawn_bytes, 4) + self._mp(15)

    @property
    def ext(self):
        value = self.attributes.get(16, b"")
        return [value[at:at + 8] for at in range(0, len(value), 8)]


def decode(data):
    """Reads the first message. Its lists of routes must have no path identifiers."""
    assert data[18] == UPDATE
    data = data[:struct.unpack_from("!H", data, 16)[0]]
    at = 21 + struct.unpack_from("!H", data, 19)[0]
    end = at + 2 + struct.unpack_from("!H", data, at)[0]
    decoded = Update(without_fillers(data[21:at]), without_fillers(data[end:]))
    at += 2
    while at < end:
        head = 4 if data[at] & 0x10 else 3
        length = int.from_bytes(data[at + 2:at + head], "big")
        assert data[at + 1] not in decoded.attributes, "repeated attribute"
        decoded.attributes[data[at + 1]] = data[at + head:at + head + length]
        at += head + length
    assert at == end, "an attribute overruns the list"
    return decoded


def updates(stream):
    return [decode(m) for m in split(stream) if m[18] == UPDATE]


def timed_mrt_messages(data):
    """The time and the BGP message of each BGP4MP record with 4-byte AS numbers."""
    at = 0
    while at < len(data):
        seconds, kind, subtype, length = struct.unpack_from("!IHHI", data, at)
        body = data[at + 12:at + 12 + length]
        if kind == 17:  # RFC 6396 section 3
            seconds, body = seconds + int.from_bytes(body[:4], "big") / 1e6, body[4:]
        if kind in (16, 17) and subtype in (4, 7, 9, 11):
            yield seconds, body[20 if body[11] == 1 else 44:]
        at += 12 + length


def mrt_messages(data):
    return (message for _, message in timed_mrt_messages(data))


def mrt_record(bgp, peer="192.0.2.1", peer_as=PEER_AS, local_as=LOCAL_AS, subtype=4):
    body = struct.pack("!IIHH", peer_as, local_as, 0, 1) + packed(peer) + packed("192.0.2.2") + bgp
    return struct.pack("!IHHI", 1700000000, 16, subtype, len(body)) + body
