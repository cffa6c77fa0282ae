"""BMP as routers really send it: `audit` must not blame a peer for the router's encoding."""
import pytest

from lab import bgp, captures, dumps
from lab.offline import TABLE, audit, counts, edge_config
from lab.speaker import POISON

ROUTER = dumps.Peer("0.0.0.0", bgp.LOCAL_AS, 2)
ZERO_HOP = bgp.attr(0x40, 3, bytes(4))
PREFIX = bgp.prefix("198.51.100.0/24")


def peer_up(as4):
    opens = bgp.open_message(bgp.LOCAL_AS) + bgp.open_message(bgp.PEER_AS, as4=as4)
    return dumps.bmp_peer(3, bytes(12) + bgp.packed("192.0.2.2") + bytes(4) + opens)


def route(width, *extra):
    return bgp.route("198.51.100.0/24", *extra, path=bgp.segment(64500, 64510, width=width))


def totals(content):
    report = audit("-", input=content)
    return report["updates"], report["violations"], report["bad_messages"]


@pytest.mark.parametrize("up,flags,width,violations", [
    (b"", 0, 2, 0), (b"", 0, 4, 0), (peer_up(False), 0, 2, 0), (peer_up(False), 0, 4, 0),
    (peer_up(True), dumps.AS2, 2, 0), (peer_up(True), dumps.AS2, 4, 0),
    (peer_up(True), 0, 2, 1), (peer_up(False), dumps.AS2, 4, 1)], ids=range(8))
def test_a_path_is_faulty_only_if_the_flag_and_the_peer_up_agree(up, flags, width, violations):
    assert totals(up + dumps.bmp_peer(0, route(width), flags)) == (1, violations, 0)


def test_a_path_that_is_valid_in_no_width_is_faulty():
    assert totals(dumps.bmp_peer(0, bgp.route("10.0.0.0/8", path=b"\2\3\1\1"))) == (1, 1, 0)


@pytest.mark.parametrize("attributes,routes", [
    (bgp.ORIGIN + bgp.attr(0x40, 2, b"") + ZERO_HOP, PREFIX), (b"", PREFIX),
    (bgp.ORIGIN + bgp.attr(0x40, 2, b"") + bgp.attr(0x80, 14, b"\0\2\1\x10" + bytes(17)
                                                    + bgp.prefix("2001:db8::/32")), b"")],
    ids=["zero-next-hop", "no-attributes", "ipv6"])
def test_the_routers_own_route_in_the_loc_rib_is_no_finding(attributes, routes):
    assert totals(dumps.bmp_peer(0, bgp.update(attributes, routes), 0, ROUTER, 3)) == (1, 0, 0)


@pytest.mark.parametrize("next_hop", [b"", ZERO_HOP], ids=["absent", "zero"])
@pytest.mark.parametrize("flags,violations", [
    (0, 1), (dumps.POST_POLICY, 0), (dumps.POST_POLICY | dumps.RIB_OUT, 0)])
def test_after_a_policy_the_next_hop_is_the_routers_affair(next_hop, flags, violations):
    sent = bgp.update(bgp.ORIGIN + bgp.as_path() + next_hop, PREFIX)
    assert totals(dumps.bmp_session(sent, flags)) == (1, violations, 0)


def test_rules_still_apply_to_a_route_with_no_next_hop(tmp_path):
    sent = bgp.update(bgp.ORIGIN + bgp.as_path() + dumps.local_pref(100) + bgp.ext(POISON), PREFIX)
    report = audit("-c", edge_config(tmp_path), "-",
                   input=dumps.bmp_session(sent, dumps.POST_POLICY))
    assert [row["rule"] for row in report["rules"]] == [
        "policy edge: drop ext-community soo 64500:13"]
    assert "left out NEXT_HOP" in report["assumptions"][-1]


@pytest.mark.parametrize("trailer,bad", [
    ("ea620004 0000000a", 0), ("ea620002 0000 abcd 00010000 0000", 0), ("ea620009 00", 1)])
def test_tlvs_behind_the_update_are_no_bad_message(trailer, bad):
    assert totals(dumps.bmp_peer(0, route(4) + bytes.fromhex(trailer))) == (1, 0, bad)


@pytest.mark.parametrize("before", [b"", b"a table's name" * 18], ids=["alone", "behind-a-tlv"])
def test_version_4(tmp_path, before):
    config = edge_config(tmp_path)
    messages = [dumps.bmp_version_4(sent, before) for sent in bgp.split(TABLE)]
    stream, late = b"".join(messages), b"".join(messages[2:])[5:]
    assert counts(config, stream) == (30, 20)
    assert counts(config, captures.pcap(captures.stream_to(1790, stream, 1400))) == (30, 20)
    assert counts(config, captures.pcap(captures.stream_to(1790, late, 1400))) == (27, 18)
