"""UPDATEs that call for every filler, and what a router's own policy would make of them."""
import bz2
import itertools
import random
import struct
from dataclasses import dataclass, replace

from . import bgp
from .families import BY_CODE, FAMILIES
from .transit import PEER_AS

BAD_TARGET, TARGET = bgp.rt(64500, 666), bgp.rt(64500, 100)
BAD_COMMUNITY, COMMUNITY = struct.pack("!HH", 64500, 666), struct.pack("!HH", 64500, 100)
STRIPPED_CODES, DROPPED_CODE = (4, 6, 7, 32, 200), 201
# Beside the made-up ones, communities that real routes have.
STRIPPED_VALUES = {8: [BAD_COMMUNITY, struct.pack("!HH", 3356, 2), struct.pack("!HH", 2914, 420)],
                   16: [BAD_TARGET]}
BLANK = bytes.fromhex("cf00000000000000")
DROPPED_COMMUNITY = struct.pack("!HH", 1299, 30000)
RULES = """strip ext-community rt 64500:666\n drop attribute 201\n drop community 1299:30000
    strip community 64500:666\n strip community 3356:2\n strip community 2914:420
    """ + "\n".join(f"strip attribute {code}" for code in STRIPPED_CODES)


def values(data, size):
    return [data[at:at + size] for at in range(0, len(data), size)]


def without_trace(attributes):
    """The attributes less what fillers may leave in them."""
    plain = {code: value for code, value in attributes.items() if code != 253}
    for code, size in (8, 4), (16, 8):
        plain[code] = set(values(attributes.get(code, b""), size)) - {BLANK}
    path, plain[2] = attributes[2], []
    while path:
        plain[2] += [(path[0], number) for number in values(path[2:2 + 4 * path[1]], 4)]
        path = path[2 + 4 * path[1]:]
    return plain


@dataclass(frozen=True)
class Announcement:
    family: str
    routes: tuple
    path: tuple = ()  # as it reaches the sender
    more: tuple = ()  # (flags, code, value)
    long_lengths: bool = False

    def message(self, session, path_ids=()):
        family, flag = FAMILIES[self.family], 0x10 * self.long_lengths
        numbers = (bgp.PEER_AS, *self.path) if session == "ebgp" else self.path
        path = bgp.segment(PEER_AS[session], kind=3) if session == "confed" else b""
        listed = [(0x40, 1, b"\0"), (0x40, 2, path + (bgp.segment(*numbers) if numbers else b""))]
        listed += [(0x40, 5, struct.pack("!I", 100))] * (session != "ebgp") + list(self.more)
        nlri = b"".join(self.identifier(path_ids) + route for route in self.routes)
        if self.family == "ipv4":
            listed.append((0x40, 3, family.next_hop))
        else:
            listed.append((0x80, 14, struct.pack("!HBB", *family.code, len(family.next_hop))
                           + family.next_hop + b"\0" + nlri))
        return bgp.update(b"".join(bgp.attr(flags | flag, code, value) for flags, code, value in
                                   sorted(listed, key=lambda item: item[1])),
                          nlri if self.family == "ipv4" else b"")

    def identifier(self, path_ids):
        return struct.pack("!I", 7) if self.family in path_ids else b""

    def withdrawal(self, path_ids=()):
        family = FAMILIES[self.family]
        routes = b"".join(self.identifier(path_ids) + family.withdrawn(r) for r in self.routes)
        return (bgp.update(withdrawn=routes) if self.family == "ipv4"
                else bgp.update(bgp.mp_unreach(family.code, routes)))

    @property
    def is_dropped(self):
        return any(code == DROPPED_CODE or (code == 8 and DROPPED_COMMUNITY in values(value, 4))
                   for _, code, value in self.more)

    def filtered(self, session, path_ids=()):
        """The message as RULES leave it, at its natural length."""
        if self.is_dropped:
            return self.withdrawal(path_ids)
        more = []
        for flags, code, value in self.more:
            if code in STRIPPED_VALUES:
                value = b"".join(item for item in values(value, 4 if code == 8 else 8)
                                 if item not in STRIPPED_VALUES[code])
            if code not in STRIPPED_CODES and (value or code not in STRIPPED_VALUES):
                more.append((flags, code, value))
        return replace(self, more=tuple(more)).message(session, path_ids)


def generated(name, extended):
    """Each amount of freed room, beside a varying rest. A dropped route is announced first."""
    chance, serial = random.Random(name), itertools.count()

    def route(*more, bare=False):
        kept = [(0xC0, 8, COMMUNITY), (0xC0, 16, TARGET)]
        kept = [item for item in kept if not bare and chance.random() < 0.5
                and item[1] not in [code for _, code, _ in more]]
        count = 1 if bare else chance.choice([1, 1, 1, 2, 3, 14])
        return Announcement(name, tuple(FAMILIES[name].route(next(serial)) for _ in range(count)),
                            () if bare else (300, 301)[:chance.randrange(3)], (*kept, *more),
                            not bare and chance.random() < 0.2)

    for size in [*range(36), *range(3), *range(3), 250, 900, *[6000] * extended]:
        yield route((0xC0, 200, bytes(size)))
    for size in range(14):
        yield route((0xC0, 200, bytes(size)), bare=True)
    yield replace(route((0xC0, 200, bytes(2)), bare=True), path=(300, 301))
    yield route((0xC0, 8, COMMUNITY), (0xC0, 200, bytes(2)), bare=True)
    for more in [((0xC0, 16, BAD_TARGET),), ((0xC0, 16, TARGET + BAD_TARGET),),
                 ((0xC0, 8, BAD_COMMUNITY + COMMUNITY),), ((0xC0, 8, BAD_COMMUNITY),)]:
        yield from (route(*more, bare=True), route(*more), route(*more))
    for size in [*range(24), 900, *[6000] * extended]:
        clean = route()
        yield from (clean, replace(clean, more=(*clean.more, (0xC0, DROPPED_CODE, bytes(size)))))


def real(data, count=600):
    """Announcements from a collector, with those attributes that every session carries."""
    dump = bz2.BZ2Decompressor().decompress((data / "mrt/rv2.updates.20260222.1530.bz2")
                                            .read_bytes(), 4 << 20)
    flags = {4: 0x80, 6: 0x40, 7: 0xC0, 8: 0xC0, 16: 0xC0, 32: 0xC0}
    for message in itertools.islice(bgp.mrt_messages(dump), 0, 20 * count, 20):
        update = bgp.decode(message) if message[18] == bgp.UPDATE else bgp.Update(b"", b"")
        reach, path = update.attributes.get(14), update.attributes.get(2, b"\0\0")
        name = BY_CODE[struct.unpack_from("!HB", reach)] if reach else "ipv4"
        routes = tuple(FAMILIES[name].routes_in(reach[5 + reach[3]:] if reach
                                                else update.nlri_bytes))
        if routes:
            yield Announcement(name, routes[:50], struct.unpack_from(f"!{path[1]}I", path, 2),
                               tuple((flags[code], code, value) for code, value in
                                     update.attributes.items() if code in flags))
