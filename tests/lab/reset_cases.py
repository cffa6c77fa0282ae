"""Inputs on which some daemon ends the session. Each is sent by AS 64500 at 192.0.2.1."""
import csv
import struct
from dataclasses import dataclass
from pathlib import Path

from . import bgp

PREFIX, PREFIX6 = bytes.fromhex("c633"), bytes.fromhex("3020010db80001")
SID_INFORMATION = bytes.fromhex("0100150020010db8000f0000000000000000000100001300")
LOCAL_PREF = bgp.attr(0x40, 5, struct.pack("!I", 100))


@dataclass(frozen=True)
class Case:
    name: str
    families: list
    message: bytes = b""
    capability: bytes = b""  # for the OPEN
    also_offered: tuple = ()  # families that only the daemon names

    def sent_on(self, session, group, number):
        """Its routes are moved to 10G.N/16 and 2001:db8:GN::/48, apart from any other case's."""
        message = self.message.replace(PREFIX, bytes([100 + group, number])).replace(
            PREFIX6, PREFIX6[:-2] + bytes([1 + group, number]))
        return with_local_pref(message) if session == "ibgp" else message

    @staticmethod
    def route_pattern(group, number):
        return rf"(?<![\d.]){100 + group}\.{number}\.|2001:db8:{1 + group:x}{number:02x}::"


def with_local_pref(message):
    """It goes first, where no wrong length can hide it."""
    if message[18:21] != bytes([bgp.UPDATE, 0, 0]) or b"\x40\1\1" not in message:
        return message
    total = struct.unpack_from("!H", message, 21)[0] + len(LOCAL_PREF)
    return bgp.message(bgp.UPDATE, struct.pack("!HH", 0, total) + LOCAL_PREF + message[23:])


def with_prefix_sid(service):
    value = struct.pack("!BH", 5, len(service)) + service
    return bgp.route("198.51.100.0/24", bgp.attr(0xC0, 40, value))


def read_cases():
    with open(Path(__file__).with_suffix(".tsv")) as table:
        for name, _, families, text in list(csv.reader(table, delimiter="\t"))[1:]:
            if name.startswith("open-"):
                yield Case(name, families.split(), capability=bytes.fromhex(text))
            else:
                yield Case(name, families.split(), b"\xff" * 16 + bytes.fromhex(text))
    communities = b"".join(struct.pack("!HH", 64500, n) for n in range(1050))
    yield Case("big", ["ipv4", "ipv6"],
               bgp.route("198.51.100.0/24", bgp.attr(0xC0, 8, communities)))
    yield Case("v6-one-sided", ["ipv4"], bgp.route("2001:db8:1::/48"), also_offered=("ipv6",))
    yield Case("srv6-no-sid", ["ipv4", "ipv6"], with_prefix_sid(b"\0"))
    yield Case("srv6-two-sids", ["ipv4", "ipv6"], with_prefix_sid(b"\0" + 2 * SID_INFORMATION))
    yield Case("as4-aggr", ["ipv4", "ipv6"], bgp.route(
        "198.51.100.0/24", bgp.attr(0xC0, 18, bytes.fromhex("0000fbf4c0000201"))))
    yield Case("eor4-unneg", ["ipv6"], bgp.update())
    yield Case("hop-alone", ["ipv4", "ipv6"], bgp.update(
        bgp.mp_unreach(bgp.IPV6, PREFIX6) + bgp.ORIGIN + bgp.as_path()
        + bgp.attr(0x40, 3, bytes(4))))
    yield Case("marker", ["ipv4", "ipv6"], b"\xff" * 15 + b"\0" + bgp.keepalive()[16:])


CASES = {case.name: case for case in read_cases()}
