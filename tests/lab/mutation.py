"""UPDATEs of every family with a few faults each, and the search for those that end a session."""
import collections
import random

from . import bgp
from .families import FAMILIES
from .net import wait_for
from .reset_cases import LOCAL_PREF
from .routers import has_ended
from .transit import PEER_AS, FrrTransit, GoBgpTransit, name_of

SERVICE = "05001900010015" "0020010db8000f0000000000000000000100001300"
OPTIONAL = [bgp.attr(flags, code, bytes.fromhex(value)) for flags, code, value in (
    (0x80, 4, "00000005"), (0x40, 6, ""), (0xC0, 7, "0000fbf4c0000201"),
    (0xC0, 8, "fbf40001fbf40002"), (0x80, 9, "c0000209"), (0x80, 10, "c0000209"),
    (0xC0, 16, "0002fbf4000000010003fbf400000002"), (0xC0, 17, "02010000fbf4"),
    (0xC0, 18, "0000fbf4c0000201"), (0xC0, 22, "0006000101c0000201"),
    (0xC0, 23, "000800060404fbf40001"), (0xC0, 25, "0002" + "20010db8" * 4 + "0001"),
    (0x80, 26, "01000b000000000000000a"), (0xC0, 32, "0000fbf40000000100000002"),
    (0xC0, 35, "0000fbf4"), (0xC0, 40, "01000700000000000065"), (0xC0, 40, SERVICE),
    (0xC0, 128, "0000fbf440010100"), (0xC0, 200, "010203"))]
BATCH = 250
ADDRESSES = [f"192.0.2.{n}" for n in range(10, 60)]


def mutate(chance, data):
    data = bytearray(data)
    at = chance.randrange(len(data))
    how = chance.randrange(6)
    if how < 2:
        data[at] ^= 1 << chance.randrange(8)
    elif how < 4:
        data[at] = chance.choice([0, 1, 0x7F, 0xFF, chance.randrange(40), chance.randrange(256)])
    elif how == 4:
        del data[at:at + chance.randint(1, 4)]
    else:
        data[at:at] = chance.randbytes(chance.randint(1, 4))
    return bytes(data)


def mutate_value(chance, attribute):
    """Keeps the attribute's own length right."""
    flags, code = attribute.ljust(2, b"\0")[:2]
    value = attribute[4 if flags & 0x10 else 3:]
    return bgp.attr(flags, code, mutate(chance, value or b"\0"))


def mutated_update(chance, families, session):
    name = chance.choice(families)
    family = FAMILIES[name]
    routes = [family.route(chance.randrange(4000)) for _ in range(chance.randint(1, 4))]
    attributes, lists = [], [b"", b""]
    if chance.random() < 0.2:
        withdrawn = b"".join(map(family.withdrawn, routes))
        if name == "ipv4":
            lists[1] = withdrawn
        else:
            attributes = [bgp.mp_unreach(family.code, withdrawn)]
    else:
        attributes = [bgp.ORIGIN, bgp.as_path(bgp.segment(bgp.PEER_AS, 300, 301))]
        attributes += [LOCAL_PREF] * (session == "ibgp")
        attributes += chance.sample(OPTIONAL, chance.randint(0, 4))
        if name == "ipv4":
            attributes.append(bgp.NEXT_HOP)
            lists[0] = b"".join(routes)
        else:
            attributes.append(bgp.mp_reach(family.code, family.next_hop, b"".join(routes)))
        attributes.sort(key=lambda attribute: attribute[1])
    for _ in range(chance.randint(0, 2) if attributes else 0):
        at = chance.randrange(len(attributes))
        change = chance.choice([mutate_value, mutate_value, mutate])
        attributes[at] = change(chance, attributes[at] or bgp.ORIGIN)
    body = bgp.update(b"".join(attributes), *lists)[19:]
    for _ in range(chance.choice([0, 1, 1, 2])):
        body = mutate(chance, body.ljust(1, b"\0"))
    return bgp.message(bgp.UPDATE, body.ljust(4, b"\0"))


class Target:
    """A daemon behind `error-tolerance high`. It rests after a reset, so each session is new."""

    def __init__(self, lab, kind, session):
        self.lab, self.kind, self.session = lab, kind, session
        self.rules = "drop as-path wrong-first-as" * (session == "ebgp")
        self.router = self.sock = None
        self.addresses, self.markers, self.ended = [], 0, False

    def connect(self):
        if not self.addresses or self.router.process.poll() is not None:
            self.lab.close()
            self.addresses = list(ADDRESSES)
            self.router = self.kind(self.lab.build(), self.session, ADDRESSES)
            self.lab.sieve(rules=self.rules, peers=["192.0.2.0/24"], peer="error-tolerance high",
                           remote_as=PEER_AS[self.session])
        self.sock, _ = self.router.open(self.addresses.pop())
        self.ended = False

    def route(self, prefix, *more):
        return bgp.route(prefix, LOCAL_PREF * (self.session == "ibgp"), *more)

    def survives(self, messages):
        def ended():
            self.ended = self.ended or has_ended(self.sock)
            return self.ended

        if not self.sock:
            self.connect()
        self.markers += 1
        marker = f"99.{self.markers >> 8}.{self.markers & 255}.0/24"
        try:
            self.sock.sendall(b"".join(messages) + self.route(marker))
        except ConnectionError:
            pass
        wait_for(lambda: ended() or marker in self.router.detail(marker),
                 "the session to end or to go on", 60)
        if ended():
            self.sock.close()
            self.sock = None
        return self.sock is not None

    def culprits(self, messages):
        if self.survives(messages):
            return []
        if len(messages) == 1:
            return messages
        half = len(messages) // 2
        return self.culprits(messages[:half]) + self.culprits(messages[half:]) or [
            b"".join(messages)]


def attributes_in(message):
    """The flags, code and value of each, as far as they can be read."""
    rest = message[21 + int.from_bytes(message[19:21], "big"):]
    rest = rest[2:2 + int.from_bytes(rest[:2], "big")]
    while len(rest) >= 3:
        head = 4 if rest[0] & 0x10 else 3
        end = head + int.from_bytes(rest[2:head], "big")
        yield rest[0], rest[1], rest[head:end]
        rest = rest[end:]


def listed_kind(kind, message):
    """The kind of reset that docs/errors.md lists for this UPDATE, or None."""
    if len(message) == 24:
        return "too short for any filler"
    for flags, code, value in attributes_in(message):
        if kind is FrrTransit and code == 22 and len(value) >= 5 and (
                value[1] > 7 or (value[1] == 6 and len(value) == 21)):
            return "a PMSI Tunnel that FRR does not know"
        if (kind, kind.major_version()) == (GoBgpTransit, 3) and flags & 0x0F:
            return "an unused flag bit"
    return None


def check_mutated(lab, kind, session, count, seed):
    """Sends that many, and fails if one of a kind that is not listed ends the session."""
    chance, target, families = random.Random(seed), Target(lab, kind, session), list(kind.NAMES)
    if (kind, kind.major_version(), session) == (FrrTransit, 10, "ibgp"):
        target.rules = "strip attribute tunnel-encapsulation"  # the remedy that the docs give
    culprits = [culprit for first in range(0, count, BATCH) for culprit in target.culprits(
        [mutated_update(chance, families, session) for _ in range(min(BATCH, count - first))])]
    kinds = collections.Counter(listed_kind(kind, message) for message in culprits)
    print(f"{name_of(kind)} {kind.major_version()} {session}: of {count}, {dict(kinds)}")
    unlisted = [message.hex() for message in culprits if not listed_kind(kind, message)]
    assert not unlisted, unlisted
