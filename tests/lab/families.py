"""The address families, with a route and a next hop for each."""
import struct
from dataclasses import dataclass
from typing import Callable

from . import bgp

RD = struct.pack("!HHI", 0, 64500, 1)
LABEL, NO_LABEL = b"\0\1\1", b"\x80\0\0"
HOP = bgp.packed("192.0.2.1")


def four(n):
    """The nth of 65,536 prefixes of three sizes."""
    return [bgp.prefix(f"100.{n >> 8}.{n & 255}.0/24"), bgp.prefix(f"101.{n >> 8}.{n & 255}.1/32"),
            bgp.prefix(f"{110 + (n >> 8) % 16}.{n & 255}.0.0/16")][n % 3 if n < 4096 else 0]


def six(n):
    return bgp.prefix(f"2001:db8:{n + 1:x}::/{[48, 64, 48, 128][n % 4]}")


def behind(head, prefix):
    return lambda n: bytes([8 * len(head) + prefix(n)[0]]) + head + prefix(n)[1:]


def sized(head, body):
    return head + bytes([len(body)]) + body


def evpn(n):
    """A MAC advertisement, or an inclusive multicast route."""
    if n % 2:
        return sized(b"\2", RD + bytes(14) + b"\x30\2\0\0\0" + n.to_bytes(2, "big") + b"\0" + LABEL)
    return sized(b"\3", RD + n.to_bytes(4, "big") + b"\x20" + HOP)


@dataclass(frozen=True)
class Family:
    code: tuple
    next_hop: bytes
    route: Callable

    @property
    def is_labelled(self):
        return self.code[1] in (4, 128)

    def routes_in(self, data, id_len=0):
        """Cuts a list into its routes, each with its path identifier."""
        at = 0
        while at < len(data):
            head = data[at + id_len:at + id_len + 2]
            size = {70: 2 + head[-1], 133: 1 + head[0]}.get(self.code[1], 1 + (head[0] + 7) // 8)
            yield data[at:at + id_len + size]
            at += id_len + size

    def withdrawn(self, route, id_len=0):
        return route[:id_len + 1] + NO_LABEL + route[id_len + 4:] if self.is_labelled else route


FAMILIES = {
    "ipv4": Family((1, 1), HOP, four),
    "ipv6": Family((2, 1), bgp.NEXT_HOP6, six),
    "multicast4": Family((1, 2), HOP, four),
    "multicast6": Family((2, 2), bgp.NEXT_HOP6, six),
    "labelled4": Family((1, 4), HOP, behind(LABEL, lambda n: four(n + 8192))),
    "labelled6": Family((2, 4), bgp.NEXT_HOP6, behind(LABEL, lambda n: six(n + 8192))),
    "vpn4": Family((1, 128), bytes(8) + HOP, behind(LABEL + RD, four)),
    "vpn6": Family((2, 128), bytes(8) + bgp.NEXT_HOP6, behind(LABEL + RD, six)),
    "evpn": Family((25, 70), HOP, evpn),
    "flow4": Family((1, 133), b"", lambda n: sized(b"", b"\1" + four(n))),
    "flow6": Family((2, 133), b"", lambda n: sized(b"", b"\1" + six(n)[:1] + b"\0" + six(n)[1:])),
}
BY_CODE = {family.code: name for name, family in FAMILIES.items()}
