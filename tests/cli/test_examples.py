"""Each example config does what its comments say."""
import json
import re
import struct

import pytest

from lab import bgp
from lab.bgp import attr, ext, rt, segment, soo
from lab.sieve import ROOT, bgpsieve

LOCAL_PREF, VALID = attr(0x40, 5, bytes(4)), bytes.fromhex("4300000000000000")
BANDWIDTH = bytes.fromhex("4004fde949989680")
VPN = bgp.mp_reach((1, 128), bytes(12), b"\x70\0\1\1" + bytes(8) + b"\x0a\0\0")


def through(example, direction, *extra, peer="192.0.2.1", path=segment(64500), vpn=False):
    """The UPDATE as it is delivered, or None if its route is dropped."""
    sent = (bgp.update(bgp.ORIGIN + bgp.as_path(path) + VPN + b"".join(extra)) if vpn
            else bgp.route("10.0.0.0/8", *extra, path=path))
    report = json.loads(bgpsieve("explain", "-c", ROOT / f"examples/{example}.conf", "--json",
                                 "--peer", peer, f"--{direction}", sent.hex()).stdout)
    return None if report["verdict"] == "drop" else bgp.decode(bytes.fromhex(report["result"]))


def complaints(path):
    """What `check` says of the config itself, whatever interfaces this machine has."""
    return [line for line in bgpsieve("check", "-c", path).stderr.splitlines()
            if "on this machine" not in line and "nothing to filter" not in line]


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.conf")), ids=lambda path: path.stem)
def test_example_is_valid(path):
    assert not complaints(path)


@pytest.mark.parametrize("page", ["README.md", "docs/getting-started.md", "docs/config.md"])
def test_config_in_the_docs_is_valid(page, tmp_path):
    first = re.search(r"```\n(local-as.*?)```", (ROOT / page).read_text(), re.S)
    (tmp_path / "c").write_text(first.group(1))
    assert not complaints(tmp_path / "c")


def test_internet_edge():
    incidents = attr(0xE0, 28, b"") + attr(0xC0, 23, b"\0") + attr(0xE0, 40, bytes(9))
    got = through("internet-edge", "in", incidents, ext(rt(1, 1), BANDWIDTH, soo(1, 1)),
                  attr(0xC0, 200, b"new"))
    assert set(got.attributes) == {1, 2, 3, 16, 200} and got.ext == [soo(1, 1)]
    assert through("internet-edge", "in", ext(rt(1, 1)), vpn=True).ext == [rt(1, 1)]


@pytest.mark.parametrize("example", ["internet-edge", "route-server"])
def test_bird_is_spared_the_non_transitive_attributes_that_it_does_not_know(example):
    extra = attr(0x80, 33, b"signed") + attr(0x80, 41, b"bier") + attr(0x80, 200, b"new")
    assert not {33, 41, 200} & set(through(example, "in", extra).attributes)


def listed(code, form, *values):
    return attr(0xC0, code, b"".join(struct.pack(form, *value) for value in values))


def values(update, code, form):
    return set(struct.iter_unpack(form, update.attributes.get(code, b"")))


def test_internet_edge_scrubs_our_communities():
    no_export, others = (65535, 65281), (64496, 1)
    sent = (listed(8, "!HH", (65000, 1), (65000, 666), others, no_export),
            listed(32, "!III", (65000, 1, 80), (65000, 2, 80), (64496, 1, 1)))
    transit = through("internet-edge", "in", *sent)
    assert values(transit, 8, "!HH") == {others, no_export}
    assert values(transit, 32, "!III") == {(64496, 1, 1)}
    customer = through("internet-edge", "in", *sent, peer="198.51.100.1", path=segment(64510))
    assert values(customer, 8, "!HH") == {(65000, 666), others, no_export}
    assert values(customer, 32, "!III") == {(65000, 1, 80), (64496, 1, 1)}


@pytest.mark.parametrize("example,hops,most", [("internet-edge", 100, 100),
                                               ("route-server", 64, 200)])
def test_limits(example, hops, most):
    assert through(example, "in", path=segment(*[64500] * hops))
    assert not through(example, "in", path=segment(*[64500] * (hops + 1)))
    assert not through(example, "in", path=segment(64500) + segment(1, 2, kind=1))
    assert not through(example, "in", path=b"")
    for count in (most, most + 1):
        for many in (listed(8, "!HH", *((1, n) for n in range(count))),
                     listed(32, "!III", *((1, 1, n) for n in range(count)))):
            assert bool(through(example, "in", many)) == (count == most)


def test_internet_edge_drops_bogons_and_leaks():
    def passes(peer, *path):
        return bool(through("internet-edge", "in", peer=peer, path=segment(*path)))
    transit, customer = "192.0.2.1", "198.51.100.1"
    assert passes(transit, 64500, 3356, 13335) and passes(customer, 64510, 64510, 13335)
    assert not passes(customer, 64510, 3356, 13335)
    for bogon in 23456, 64496, 64512, 65535, 131071, 4200000000:
        assert not passes(transit, 64500, bogon, 13335) and not passes(customer, 64510, bogon)


def test_inter_as_vpn():
    def targets(direction, *communities):
        got = through("inter-as-vpn", direction, ext(*communities), vpn=True)
        return got and set(got.ext)
    assert targets("in", rt(64500, 101), rt(64500, 7), rt(64500, 1500)) == {
        rt(65000, 101), rt(64500, 1500)}
    assert targets("in", rt(64500, 7)) is None
    assert targets("in", rt(64500, 101), rt(65000, 101)) is None
    assert targets("out", rt(65000, 102), rt(65000, 5), soo(65000, 1)) == {rt(64500, 102)}
    assert targets("out", rt(65000, 555)) is None
    assert targets("out", rt(65000, 102), rt(65000, 9)) is None


def test_oad():
    got = through("oad", "out", LOCAL_PREF, attr(0xC0, 8, b"\xff\xff\xff\1"),
                  attr(0x80, 9, bytes(4)), ext(VALID, b"\x42" + bytes(7)))
    assert set(got.attributes) == {1, 2, 3, 5, 8, 16} and got.ext == [VALID]
    assert through("oad", "out", attr(0xC0, 8, b"\xff\xff\xff\3")) is None


def test_confederation_border():
    inside = segment(65001, kind=3)
    assert through("confederation-border", "out",
                   path=inside + segment(300)).attributes[2] == segment(64999, 300)
    assert through("confederation-border", "out", path=segment(64999, 65002)) is None
    assert through("confederation-border", "in", path=segment(64500) + inside) is None
    assert 5 in through("confederation-border", "in", LOCAL_PREF, path=inside,
                        peer="198.51.100.1").attributes


def test_route_server():
    steering, verdict, others = {(65000, 0, 7), (65000, 102, 7)}, (65000, 1000, 1), (64496, 0, 7)
    sent = listed(32, "!III", *steering, verdict, others), ext(rt(7, 7), VALID)
    got = through("route-server", "in", *sent, peer="2001:db8::77")
    assert values(got, 32, "!III") == {*steering, others, (65000, 1999, 0)} and not got.ext
    got = through("route-server", "out", *sent)
    assert values(got, 32, "!III") == {verdict, others} and VALID in got.ext
