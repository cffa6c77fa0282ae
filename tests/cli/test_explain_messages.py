"""`explain` reads an OPEN, a NOTIFICATION and a ROUTE-REFRESH."""
import json

import pytest

from lab import bgp
from lab.sieve import bgpsieve


def explained(message):
    return json.loads(bgpsieve("explain", "--json", message.hex()).stdout)


def lines(message):
    return [" ".join(line.split()) for line in bgpsieve("explain", message.hex()).stdout.split("\n")
            if line.startswith("  ") and not line.startswith("   ")]


def open_with(capability):
    value = bytes.fromhex(capability)
    return bgp.message(bgp.OPEN, bytes.fromhex("04 fbf4 005a c0000201")
                       + bytes([len(value) + 2, 2, len(value)]) + value)


def test_an_open():
    assert lines(bgp.open_message(4200000001, add_path=[bgp.IPV4], role=3, hold=90)) == [
        "version 4", "as 23456", "hold time 90 s", "router id 192.0.2.1",
        "capability 1 (multiprotocol): ipv4-unicast", "capability 1 (multiprotocol): ipv6-unicast",
        "capability 2 (route-refresh)", "capability 65 (4-octet-as): 4200000001",
        "capability 69 (add-path): ipv4-unicast send and receive", "capability 9 (role): customer"]


@pytest.mark.parametrize("capability,value", [
    ("0307 00010001 01 4003", "ipv4-unicast type 64 send and receive"),
    ("050c 000100010002 000100800002", "ipv4-unicast via IPv6, ipv4-vpn via IPv6"),
    ("0804 00010403", "ipv4-labelled up to 3"),
    ("400a c078 00010180 00020100",
     "120 s, restarting, also after a NOTIFICATION, ipv4-unicast (forwarding kept), ipv6-unicast"),
    ("4707 000101 80 000e10", "ipv4-unicast 3600 s"),
    ("4906 02721b 02c3bc", r'"r\x1b", "ü"'),
    ("4b04 03312e30", '"1.0"'),
    ("4b03 312e30", '"1.0", with no length before it'),
    ("0105 0001000100", "malformed: 0001000100"),
    ("4005 0078 000101", "malformed: 0078000101"),
    ("c802 beef", "beef"),
])
def test_a_capability(capability, value):
    only, = explained(open_with(capability))["open"]["capabilities"]
    assert (only["code"], only["value"]) == (int(capability[:2], 16), value)


def test_extended_parameters_and_a_wrong_length():
    extended = bgp.message(bgp.OPEN, bytes.fromhex("04 fbf4 005a c0000201 ffff 0005 020002 0200"))
    assert lines(extended)[4:] == ["capability 2 (route-refresh)"]
    assert lines(open_with("0200 4109 00"))[4:] == [
        "capability 2 (route-refresh)", "malformed a length in the optional parameters is wrong"]


@pytest.mark.parametrize("body,shown", [
    ("0102 109b", ["error 1/2 (Message Header Error, Bad Message Length)", "detail length 4251"]),
    ("0202 fa56ea01", ["error 2/2 (OPEN Message Error, Bad Peer AS)", "detail AS 4200000001"]),
    ("0207 0200", ["error 2/7 (OPEN Message Error, Unsupported Capability)",
                   "detail capability 2 (route-refresh), data 0200"]),
    ("0303 03", ["error 3/3 (UPDATE Message Error, Missing Well-known Attribute)",
                 "detail attribute next-hop"]),
    ("0309 c0280100", ["error 3/9 (UPDATE Message Error, Optional Attribute Error)",
                       "detail attribute prefix-sid, data c0280100"]),
    ("0400", ["error 4/0 (Hold Timer Expired)"]),
    ("0601 000201 000003e8", ["error 6/1 (Cease, Maximum Number of Prefixes Reached)",
                              "detail the limit for ipv6-unicast is 1000"]),
    ("0602 026869", ["error 6/2 (Cease, Administrative Shutdown)", 'shutdown message "hi"']),
    ("0602 096869", ["error 6/2 (Cease, Administrative Shutdown)", "detail data 096869"]),
    ("0609 0604 03c0afe2", ["error 6/4 (Cease, Administrative Reset, as a Hard Reset)",
                            r'shutdown message "\xc0\xaf\xe2"']),
    ("0663", ["error 6/99 (Cease, unknown subcode)"]),
    ("6301 ff", ["error 99/1 (unknown error)", "detail data ff"]),
])
def test_a_notification(body, shown):
    assert lines(bgp.message(bgp.NOTIFICATION, bytes.fromhex(body))) == shown


@pytest.mark.parametrize("body,shown", [
    ("0002 00 01", ["family ipv6-unicast", "subtype 0 (request)"]),
    ("0001 02 80", ["family ipv4-vpn", "subtype 2 (end)"]),
    ("0001 00 01 01 40 000c 20 00000005 19 20 18 c63364 80",
     ["family ipv4-unicast", "subtype 0 (request)", "when immediate",
      "orf type 64: add 5 deny 198.51.100.0/24 ge 25 le 32, remove all"]),
    ("0001 00 01 02 40 0009 00", ["family ipv4-unicast", "subtype 0 (request)", "when defer",
                                  "malformed an ORF overruns the message"]),
])
def test_a_route_refresh(body, shown):
    assert lines(bgp.message(5, bytes.fromhex(body))) == shown


@pytest.mark.parametrize("kind", [bgp.OPEN, bgp.NOTIFICATION, 5])
def test_one_that_is_too_short(kind):
    assert lines(bgp.message(kind, b"\4")) == ["malformed too short for its fixed fields"]
