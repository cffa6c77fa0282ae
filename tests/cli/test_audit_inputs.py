"""What `audit` finds in awkward files, what it assumes there, and when it has judged nothing."""
import json
import random
import struct
import subprocess

import pytest

from lab import bgp, captures, dumps, packets
from lab.offline import MRT, PACKETS, TABLE, audit, counts, edge_config
from lab.sieve import bgpsieve
from lab.speaker import POISON

LOCAL_PREF = dumps.local_pref(100)


@pytest.fixture
def config(tmp_path):
    return edge_config(tmp_path)


def events(*argv, content):
    done = bgpsieve("audit", "--list", "--json", *argv, "-", input=content, text=False, status=1)
    return [json.loads(line) for line in done.stdout.splitlines()]


def sessions(report):
    return [(p["session"], p["direction"], p["violations"]) for p in report["peers"]]


def test_bgp_is_found_on_any_port(config):
    assert counts(config, captures.pcap(captures.conversation(TABLE, listener=1790))) == (30, 20)
    late = captures.conversation(TABLE, listener=1790, size=300)[5:]
    whole = [n for n in range(30) if len(b"".join(bgp.split(TABLE)[:n])) >= 300]
    assert counts(config, captures.pcap(late))[0] == len(whole)


def test_a_dump_on_its_way_over_http_is_not_taken_for_bgp(config):
    download = captures.stream_to(80, b"HTTP/1.0 200 OK\r\n\r\n" + MRT, 1400)
    assert counts(config, captures.pcap(download + PACKETS)) == (30, 20)


@pytest.mark.parametrize("ends", [("203.0.113.1", "203.0.113.2"), ("::7", "::8")], ids=["4", "6"])
def test_a_mirrors_own_packets_are_reassembled(config, ends):
    pieces = [piece for n, packet in enumerate(PACKETS) for piece in reversed(list(
        packets.fragments(*ends, b"\0\0\x88\xbe" + captures.ethernet(packet), 64, n, 47)))]
    assert counts(config, captures.pcap(pieces)) == (30, 20)


@pytest.mark.parametrize("seed", range(5))
def test_any_order_and_overlap_of_segments_gives_the_same_messages(tmp_path, seed):
    chance = random.Random(seed)
    data = [p for size in (7, 90, 333) for p in captures.conversation(TABLE, size=size)[4:]
            if size == 90 or chance.random() < 0.5]
    chance.shuffle(data)
    report = audit("--write", tmp_path / "out", "-", input=captures.pcap(PACKETS[:4] + data))
    assert b"".join(list(bgp.mrt_messages((tmp_path / "out").read_bytes()))[2:]) == TABLE
    assert not report["missing_bytes"] and not report["unchecked_bytes"]


def test_a_gap_is_measured():
    report = audit("-", input=captures.pcap(PACKETS[:9] + PACKETS[10:]))
    assert report["missing_bytes"] == 90 and not report["bad_messages"]


def test_more_connections_than_are_followed_at_once():
    ends = "192.0.2.1", "192.0.2.2"
    crowd = [packets.ip(*ends, packets.tcp(*ends, (port, 179), 1, 1, bgp.update()))
             for port in range(1024, 18024)]
    assert audit("-", input=captures.pcap(crowd))["updates"] == 17000


@pytest.mark.parametrize("options", [{"order": ">"}, {"resolution": 9}, {"resolution": 0x94},
                                     {"block": 2}], ids=str)
def test_pcapng_in_each_form(config, options):
    other = captures.conversation(TABLE, port=9)
    content = captures.pcapng([("ethernet", p) for p in PACKETS] + [("raw", p) for p in other],
                              **options)
    found = events("-c", config, content=content)
    assert len(found) == 40 and {e["time"] for e in found} == {"2023-11-14T22:13:20.500Z"}


def test_pcapng_of_several_sections_and_simple_packets(config):
    first = captures.pcapng([("raw", p) for p in PACKETS[:9]], ">", block=3)
    assert counts(config, first + captures.pcapng([("ppp", p) for p in PACKETS[9:]])) == (30, 20)


def test_pcapng_that_mergecap_wrote(config, tmp_path):
    for n, link in enumerate(("ethernet", "cooked2", "raw")):
        (tmp_path / f"{n}.pcap").write_bytes(
            captures.pcap(captures.conversation(TABLE, port=n + 1), link))
    (tmp_path / "wifi.pcap").write_bytes(captures.pcap(PACKETS).replace(
        b"\xff\xff\0\0\1\0\0\0", b"\xff\xff\0\0\x69\0\0\0", 1))
    merged = subprocess.run(["mergecap", "-w", "-", *tmp_path.glob("*.pcap")], check=True,
                            capture_output=True).stdout
    report = audit("-c", config, "-", input=merged)
    assert (report["updates"], report["violations"]) == (90, 60)
    assert "link type 802.11 is not supported" in report["warnings"][0]


def test_nflog_of_a_big_endian_machine(config, monkeypatch):
    monkeypatch.setitem(captures.LINKS, "nflog", captures.nflog(">"))
    assert counts(config, captures.pcapng([("nflog", p) for p in PACKETS], ">")) == (30, 20)


@pytest.mark.parametrize("sent,session,violations", [
    (bgp.route("10.0.0.0/8", LOCAL_PREF), "ebgp", 1),
    (bgp.route("10.0.0.0/8", path=bgp.segment(64510)), "ebgp", 0),
    (bgp.route("10.0.0.0/8", LOCAL_PREF, path=bgp.segment(64510)), "ibgp", 0),
    (bgp.route("10.0.0.0/8", LOCAL_PREF, path=b""), "ibgp", 0),
    (bgp.route("10.0.0.0/8", LOCAL_PREF, path=bgp.segment(64500, kind=3)), "confed", 0),
], ids=["external", "route-server", "internal", "internal-own", "member"])
def test_one_direction_alone_is_judged_on_a_stated_assumption(sent, session, violations):
    one_way = [p for p in captures.conversation(bgp.update() + sent) if p[15] == 1]
    report = audit("-", input=captures.pcap(one_way))
    assert sessions(report) == [(session, "import", violations)]
    assumption, = report["assumptions"]
    assert assumption.startswith(f"192.0.2.1: {session}, ")
    assert assumption.encode() in bgpsieve("audit", "-", input=captures.pcap(one_way), text=False,
                                           status=None).stdout


def test_with_a_config_the_type_is_learnt_as_the_filter_learns_it(config):
    config.write_text(config.read_text().replace("remote-as 64500", "remote-as external"))
    leaky = bgp.route("10.0.0.0/8", LOCAL_PREF)
    for stream, expected, said in ((leaky, ("ibgp", "import", 0), "type is unknown"),
                                   (bgp.route("9.0.0.0/8") + leaky, ("ebgp", "import", 1), "ebgp")):
        report = audit("-c", config, "-", input=captures.pcap(captures.conversation(stream)[4:]))
        assert sessions(report) == [expected] and said in report["assumptions"][0]


def test_opens_outrank_the_config_and_a_records_header_does_not(config):
    sent = bgp.route("10.0.0.0/8", LOCAL_PREF)
    for content, session, said in (
            (captures.pcap(captures.conversation(sent, numbers=(7, 7))), "ibgp", "OPEN decides"),
            (bgp.mrt_record(sent, peer_as=7, local_as=7), "ebgp", "the config's remote-as")):
        report = audit("-c", config, "-", input=content)
        assert sessions(report)[0][0] == session and said in report["assumptions"][0]


def test_confederation_members_are_told_from_a_leak():
    sent = bgp.route("10.0.0.0/8", LOCAL_PREF, path=bgp.segment(65001, kind=3) + bgp.segment(7))
    inside = audit("-", input=captures.pcap(captures.conversation(sent, numbers=(65001, 65002))))
    assert sessions(inside) == [("confed", "import", 0)] and "confed" in inside["assumptions"][0]
    outside = audit("-", input=captures.pcap(captures.conversation(sent)))
    assert outside["dropped"] == 1 and not outside["assumptions"]


def test_add_path_in_a_plain_record(config, tmp_path):
    # The second identifier, with its route, could also be three prefixes.
    ids = 238, 0x0118
    content = b"".join(bgp.mrt_record(bgp.route("198.51.100.0/24", bgp.ext(POISON),
                                                path_id=struct.pack("!I", n))) for n in ids)
    content += bgp.mrt_record(bgp.route("10.0.0.0/8", bgp.ext(POISON), path_id=b"\x08\1\x08\2"))
    found = events("-c", config, "--write", tmp_path / "out", content=content)
    assert [e["prefixes"] for e in found] == [
        ["198.51.100.0/24#238"], ["198.51.100.0/24#280"], [f"10.0.0.0/8#{0x08010802}"]]
    listing = subprocess.run(["bgpdump", "-qm", tmp_path / "out"], capture_output=True, text=True)
    assert "|W|192.0.2.1|64500|198.51.100.0/24|238" in listing.stdout
    assert "|0.0.0.0/0" not in listing.stdout
    assert "ADD-PATH" in audit("-c", config, "-", input=content)["assumptions"][0]


def test_table_dump():
    reflected = bgp.attr(0x80, 9, bytes(4))
    content = dumps.table_dump("198.51.100.0/24", bgp.NEXT_HOP + reflected) + dumps.table_dump(
        "2001:db8:1::/48", bgp.mp_reach(bgp.IPV6, bgp.NEXT_HOP6, b"") + reflected)
    assert [(e["peer"], e["prefixes"], e["as_path"]) for e in events(content=content)] == [
        ("192.0.2.1", ["198.51.100.0/24"], "64500 64510"),
        ("2001:db8::1", ["2001:db8:1::/48"], "64500 64510")]


def test_an_unknown_as_is_not_printed_as_zero():
    sent = bgp.route("10.0.0.0/8", dumps.aggregator(0))
    text = bgpsieve("audit", "-", input=captures.pcap(captures.stream_to(179, sent)), text=False,
                    status=1).stdout
    assert b" (AS unknown) ebgp import" in text


AS4_PATH = bgp.attr(0xC0, 17, bgp.segment(200000, 300000))


@pytest.mark.parametrize("lead,attributes,shown", [
    (b"", AS4_PATH, "64500 200000 300000"),
    (bgp.segment(65001, kind=3, width=2), AS4_PATH, "(65001) 64500 200000 300000"),
    (b"", bgp.attr(0xC0, 17, bgp.segment(1, 2, 3, 4)), "64500 23456 23456"),
    (b"", bgp.attr(0xC0, 17, bgp.segment(1, 2)[:-1]), "64500 23456 23456"),
    (b"", bgp.attr(0xC0, 7, b"\0\7\1\1\1\1") + AS4_PATH + bgp.attr(0xC0, 18, b"\1" * 8),
     "64500 23456 23456")], ids=["merged", "confed", "longer", "malformed", "aggregated-since"])
def test_a_path_is_shown_as_the_router_builds_it_from_as4_path(lead, attributes, shown):
    sent = bgp.route("10.0.0.0/8", bgp.attr(0xC0, 16, b""), attributes,
                     path=lead + bgp.segment(64500, 23456, 23456, width=2))
    assert events(content=dumps.bmp_peer(0, sent, dumps.AS2))[0]["as_path"] == shown


@pytest.mark.parametrize("with_config", [False, True])
def test_a_routers_own_local_pref_is_no_violation(config, with_config):
    sent = bgp.route("10.0.0.0/8", LOCAL_PREF)
    options = ["-c", config] * with_config
    for content in (dumps.table([(dumps.PEER, sent)]), dumps.bmp_session(sent, dumps.POST_POLICY)):
        report = audit(*options, "-", input=content, status=0)
        assert sessions(report) == [("ebgp", "import", 0)]
        assert "router set LOCAL_PREF" in report["assumptions"][-1]
    assert audit(*options, "-", input=dumps.bmp_session(sent))["violations"] == 1


def test_bmp_from_a_file_or_a_capture(config):
    stream = dumps.bmp_session(TABLE)
    assert counts(config, stream) == (30, 20)
    assert counts(config, captures.pcap(captures.stream_to(11019, stream))) == (30, 20)
    late = stream[stream.index(bgp.split(TABLE)[2]) + 5:]
    assert counts(config, captures.pcap(captures.stream_to(5000, late, 400))) == (27, 18)
    assert events("-c", config, content=stream)[0]["time"] == "2023-11-14T22:13:20.250Z"
    decoded = subprocess.run(["tshark", "-r", "-", "-d", "tcp.port==1790,bmp", "-T", "fields", "-e",
                              "bgp.nlri_prefix"], capture_output=True, check=True,
                             input=captures.pcap(captures.stream_to(1790, stream, 9999))).stdout
    assert decoded.count(b"11.0.") == 30


def test_bmp_views():
    sent = bgp.route("10.0.0.0/8", LOCAL_PREF)
    ours = bgp.route("10.0.0.0/8", LOCAL_PREF, path=bgp.segment(bgp.LOCAL_AS))
    narrow = bgp.route("10.0.0.0/8", LOCAL_PREF, path=bgp.segment(bgp.PEER_AS, width=2))
    up = dumps.bmp_session(b"")
    for more, expected in (
            (dumps.bmp_peer(0, ours, dumps.RIB_OUT | dumps.POST_POLICY), ("ebgp", "export", 1)),
            (dumps.bmp_peer(0, narrow, dumps.AS2), ("ebgp", "import", 1)),
            (dumps.bmp_peer(0, sent + sent), ("ebgp", "import", 2)),
            (dumps.bmp_peer(6, struct.pack("!HH", 0, len(sent)) + sent), ("ebgp", "import", 1)),
            (dumps.bmp_peer(0, sent, peer=dumps.Peer("0.0.0.0", 65000, 2), peer_type=3),
             ("ibgp", "import", 0))):
        report = audit("-", input=up + more + dumps.bmp_peer(0, ours, dumps.RIB_OUT))
        assert sessions(report) == [expected]
        assert (report["dropped"], report["skipped_records"]) == (0, 1)


def test_messages_that_a_router_failed_to_mirror_are_reported_once():
    errored, lost = (dumps.bmp_peer(6, struct.pack("!HHH", 1, 2, code)) for code in (0, 1))
    assert not audit("-", input=dumps.bmp_session(TABLE) + errored)["warnings"]
    warning, = audit("-", input=dumps.bmp_session(TABLE) + 2 * lost)["warnings"]
    assert "did not mirror every message" in warning


ENDS = "203.0.113.1", "203.0.113.2"
NOTHING = {
    "no-packets": (captures.pcap([]), "the capture has no packets"),
    "no-tcp": (captures.pcap([packets.ip(*ENDS, bytes(9), 1)]), "none of its 1 packets is TCP"),
    "ipsec": (captures.pcap([packets.ip(*ENDS, bytes(9), 50)]), "encrypted with IPsec"),
    "no-bgp": (captures.pcap(captures.stream_to(22, bytes(999))), "none of its 5 TCP segments"),
    "opens-only": (captures.pcap(PACKETS[:4]), "no whole UPDATE"),
    "bad-markers": (bgp.mrt_record(bytes(23)), "1 messages with a bad marker"),
    "keepalives": (bgp.mrt_record(bgp.keepalive()), "no UPDATE and no RIB entry"),
    "type-5": (dumps.record(5, 1, bytes(48)), "obsolete MRT type 5, BGP"),
    "bgp4mp-entry": (dumps.record(16, 2, bytes(66)), "obsolete MRT type 16, BGP4MP_ENTRY"),
    "bmp-statistics": (dumps.bmp_session(b""), "turn on route monitoring"),
    "bmp-before-export": (dumps.bmp_session(TABLE, dumps.RIB_OUT), "before the router's export"),
    "bmp-5": (b"\5" + dumps.bmp_session(TABLE)[1:], "BMP version 5 is not supported"),
    "other-peers": (bgp.mrt_record(bgp.update(), "192.0.2.9"), "its peers, such as 192.0.2.9"),
}


@pytest.mark.parametrize("kind", NOTHING)
def test_having_judged_nothing_is_an_error_with_its_reason(config, kind):
    content, reason = NOTHING[kind]
    done = bgpsieve("audit", "-c", config, "-", input=content, text=False, status=2)
    assert reason in done.stderr.decode() and not done.stdout


def test_one_file_among_several_with_nothing_to_judge_is_named(tmp_path):
    (tmp_path / "idle").write_bytes(captures.pcap([]))
    report = audit(tmp_path / "idle", "-", input=MRT, status=0)
    assert report["warnings"] == [f"{tmp_path}/idle: nothing to judge: the capture has no packets"]
    assert "of peer 192.0.2.9" in audit("--peer", "192.0.2.9", "-", input=MRT,
                                        status=2)["warnings"][0]
