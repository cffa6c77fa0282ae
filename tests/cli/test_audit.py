"""`audit`, on built files and on real ones."""
import bz2
import gzip
import json
import lzma
import os
import pty
import random
import re
import subprocess

import pytest

from lab import bgp, captures, dumps, packets
from lab.offline import MRT, PACKETS, TABLE, audit, counts, edge_config
from lab.sieve import BINARY, DATA, bgpsieve
from lab.speaker import assert_filtered, table


@pytest.fixture
def config(tmp_path):
    return edge_config(tmp_path)


@pytest.mark.parametrize("link", captures.LINKS)
@pytest.mark.parametrize("ends", [("192.0.2.1", "192.0.2.2"), ("::1", "::2")], ids=["4", "6"])
def test_link_types(config, link, ends):
    assert counts(config, captures.pcap(captures.conversation(TABLE, ends), link)) == (30, 20)


def test_built_captures_are_what_tshark_expects(config):
    content = captures.pcapng([(link, packet) for n, link in enumerate(captures.LINKS)
                               for packet in captures.conversation(TABLE, port=40000 + n)])
    done = subprocess.run(["tshark", "-r", "-", "-Y", "bgp.type == 1", "-T", "fields", "-e",
                           "frame.interface_id"], capture_output=True, input=content, check=True)
    assert list(map(int, done.stdout.split())) == sorted([*range(len(captures.LINKS))] * 2)
    assert counts(config, content) == (30 * len(captures.LINKS), 20 * len(captures.LINKS))


@pytest.mark.parametrize("content", [MRT, captures.pcap(PACKETS)], ids=["mrt", "pcap"])
@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, captures.zstd],
                         ids=["gzip", "bzip2", "xz", "zstd"])
def test_compression_is_told_by_content(config, content, pack):
    first, second = pack(content[:1500]), pack(content[1500:])
    assert counts(config, first + second) == (30, 20)
    cut = audit("-", input=first + second[:len(second) // 2])
    assert 0 < cut["updates"] < 30 and "the compressed data is truncated" in cut["warnings"][0]


def test_tcp_is_reassembled(config):
    head, data = PACKETS[:4], PACKETS[4:]
    assert counts(config, captures.pcap(head + data[::-1] + data[::2])) == (30, 20)
    assert counts(config, captures.pcap(PACKETS + captures.conversation(TABLE, port=9))) == (60, 40)
    pieces = [piece for n, packet in enumerate(PACKETS)
              for piece in packets.fragments("192.0.2.1" if packet[15] == 1 else "192.0.2.2",
                                             "192.0.2.2" if packet[15] == 1 else "192.0.2.1",
                                             packet[20:], 48, n)]
    assert counts(config, captures.pcap(pieces)) == (30, 20)
    # The first segment holds one UPDATE and cuts another, and so does the sixth.
    assert counts(config, captures.pcap(data[1:]))[0] == 28
    assert 26 <= counts(config, captures.pcap(head + data[:5] + data[6:]))[0] <= 28


def test_without_a_config_session_types_are_inferred():
    sent = bgp.route("10.0.0.0/8", bgp.attr(0x40, 5, bytes(4)))
    report = audit("-", status=1, input=bgp.mrt_record(sent)
                   + bgp.mrt_record(sent, "192.0.2.7", peer_as=65000))
    assert [(p["peer"], p["session"], p["violations"]) for p in report["peers"]] == [
        ("192.0.2.1", "ebgp", 1), ("192.0.2.7", "ibgp", 0)]
    assert audit("-", status=1, input=captures.pcap(captures.conversation(sent)))["violations"] == 1
    assert audit("-", status=0, input=MRT)["violations"] == 0


def test_rib_entries():
    report = audit("-", input=dumps.rib_dump(bgp.attr(0x80, 9, bytes(4))))
    assert (report["rib_entries"], report["violations"]) == (3, 3)
    assert report["rules"][0]["examples"] == ["10.0.0.0/8", "2001:db8::/32", "0:0:10.0.0.0/8"]


def test_summary_fits_a_screen(config, tmp_path):
    (tmp_path / "f").write_bytes(MRT + bgp.mrt_record(table(1), "192.0.2.9"))
    text = bgpsieve("audit", "-c", config, tmp_path / "f", status=1).stdout
    assert text.count("\n") < 24
    for line in ("31 UPDATEs", "1 UPDATEs were not judged", "20  192.0.2.1 AS64500 ebgp import",
                 "10  policy edge: drop ext-community soo 64500:13  e.g. 11.0.1.0/24",
                 "10  rt  e.g. 11.0.0.0/24"):
        assert line in text, text


@pytest.mark.parametrize("content", [MRT, captures.pcap(PACKETS)], ids=["mrt", "pcap"])
def test_write_saves_the_filtered_messages(config, tmp_path, content):
    out = tmp_path / "out.mrt"
    audit("-c", config, "--write", out, "-", input=content, status=1)
    assert_filtered(TABLE, b"".join(m for m in bgp.mrt_messages(out.read_bytes()) if m[18] != 1))
    assert audit("-c", config, out, status=0)["updates"] == 30
    listing = subprocess.run(["bgpdump", "-qm", out], capture_output=True, text=True).stdout
    kinds = [kind for kind, _ in set(re.findall(r"\|([AW])\|192.0.2.1\|64500\|(11\.[^|\n]*)",
                                                listing))]
    assert (kinds.count("A"), kinds.count("W")) == (20, 10)


@pytest.mark.parametrize("suffix,tool", [(".gz", "gzip"), (".bz2", "bzip2"), (".xz", "xz"),
                                         (".zst", "zstd")])
def test_write_compresses_by_name(config, tmp_path, suffix, tool):
    noise = random.Random(1)
    content = MRT + b"".join(bgp.mrt_record(bgp.route("10.0.0.0/8", bgp.attr(
        0xC0, 99, noise.randbytes(3000)))) for _ in range(100))
    for name in ("out", "out" + suffix):
        audit("-c", config, "--write", tmp_path / name, "-", input=content)
    unpacked = subprocess.run([tool, "-dc", tmp_path / ("out" + suffix)], capture_output=True,
                              check=True).stdout
    assert unpacked == (tmp_path / "out").read_bytes() and len(unpacked) > 300000
    (tmp_path / ("full" + suffix)).symlink_to("/dev/full")
    assert b"No space" in bgpsieve("audit", "--write", tmp_path / ("full" + suffix), "-", input=MRT,
                                   text=False, status=2).stderr


def test_list_prints_each_finding_as_an_event(config, tmp_path):
    (tmp_path / "f").write_bytes(MRT + bgp.mrt_record(table(1), "192.0.2.9"))
    done = bgpsieve("audit", "-c", config, "--list", tmp_path / "f", status=1)
    lines = done.stdout.splitlines()
    assert len(lines) == 20 and "1 UPDATEs were not judged" in done.stderr
    assert lines[1].startswith("2023-11-14T22:13:20.000Z 192.0.2.1 import would drop")
    events = bgpsieve("audit", "-c", config, "--list", "--json", tmp_path / "f", status=1).stdout
    assert [(e["action"], e["prefixes"]) for e in map(json.loads, events.splitlines())] == [
        ("drop" if n % 3 else "strip", [bgp.numbered(n)]) for n in range(30) if n % 3 < 2]


def test_a_finding_names_only_the_family_that_it_reaches(config):
    config.write_text("""local-as 65000
        policy p { drop attribute 200 family ipv6-unicast; strip attribute 201 family ipv6-unicast }
        peer 192.0.2.1 { remote-as 64500; import p }""")
    head = (bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP
            + bgp.mp_reach(bgp.IPV6, bgp.NEXT_HOP6, bgp.prefix("2001:db8::/32")))
    content = b"".join(bgp.mrt_record(bgp.update(head + bgp.attr(0xC0, code, b""), b"\x08\x0a"))
                       for code in (200, 201))
    listed = bgpsieve("audit", "-c", config, "--list", "--json", "-", input=content, text=False,
                      status=1).stdout
    assert [json.loads(line)["prefixes"] for line in listed.splitlines()] == [
        ["2001:db8::/32"], ["10.0.0.0/8", "2001:db8::/32"]]
    assert audit("-c", config, "-", input=content)["rules"][0]["examples"] == ["2001:db8::/32"]


def test_peer_selects_one_end():
    content = MRT + bgp.mrt_record(table(1), "192.0.2.9")
    assert audit("--peer", "192.0.2.9", "-", input=content)["updates"] == 1
    report = audit("--peer", "192.0.2.2", "-", input=captures.pcap(PACKETS))
    assert [(p["peer"], p["direction"]) for p in report["peers"]] == [("192.0.2.2", "export")]


def test_local_address_leaves_out_another_routers_session(config):
    config.write_text(config.read_text().replace(".1 {", ".1 { local-address 192.0.2.2;"))
    other = captures.conversation(TABLE, ("192.0.2.1", "192.0.2.3"))
    report = audit("-c", config, "-", input=captures.pcap(PACKETS + other))
    assert (report["violations"], report["unjudged"]) == (20, 30)


def test_write_loses_nothing(tmp_path):
    kept, wrong = tmp_path / "kept", tmp_path / "wrong"
    kept.write_bytes(MRT)
    wrong.write_text("This is a text, and long enough to hold a header.\n")
    assert "being read" in bgpsieve("audit", "--write", kept, kept, status=2).stderr
    bgpsieve("audit", "--write", kept, wrong, status=2)
    bgpsieve("audit", "--write", kept, "-", input=captures.pcap([]), text=False, status=2)
    assert "No space" in bgpsieve("audit", "--write", "/dev/full", kept, status=2).stderr
    assert kept.read_bytes() == MRT and len(list(tmp_path.iterdir())) == 2


def test_write_follows_a_link_and_keeps_the_mode(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to("real")
    audit("--write", link, "-", input=MRT)
    assert link.is_symlink() and real.read_bytes() == MRT and real.stat().st_mode & 0o777 == 0o600
    with open(real, "ab") as out:
        done = subprocess.run([BINARY, "audit", "--write", link, "-"], input=MRT, stdout=out,
                              stderr=subprocess.PIPE)
    assert done.returncode == 2 and b"the summary goes to standard output" in done.stderr


def test_truncated_files_give_the_results_so_far():
    ten = sum(len(bgp.mrt_record(m)) for m in bgp.split(TABLE)[:10])
    whole = len(captures.pcap(PACKETS[:8]))
    for content, updates, offset in ((MRT[:ten + 20], 10, ten), (MRT[:ten] + b"x" * 99, 10, ten),
                                     (gzip.compress(MRT)[:-4], 30, len(MRT)),
                                     (captures.pcap(PACKETS)[:whole + 30], 5, whole)):
        report = audit("-", input=content)
        assert report["updates"] == updates and f"at offset {offset}:" in report["warnings"][0]


@pytest.mark.parametrize("content,message", [
    (b"", "empty, so not a pcap"), (b"local-as 65000\n" * 9, "not a pcap, pcapng, MRT or BMP"),
    (gzip.compress(b"text " * 99), "not a pcap, pcapng, MRT or BMP"),
    (captures.pcap([])[:20] + b"\x69\0\0\0", "link type 802.11 is not supported")],
    ids=["empty", "text", "compressed-text", "wifi"])
def test_wrong_files(content, message):
    assert message.encode() in bgpsieve("audit", "-", input=content, text=False, status=2).stderr


def test_progress_shows_only_on_a_terminal(tmp_path):
    (tmp_path / "f").write_bytes(MRT)
    assert not bgpsieve("audit", tmp_path / "f").stderr
    screen, terminal = pty.openpty()
    subprocess.run([BINARY, "audit", "f"], cwd=tmp_path, stdout=subprocess.DEVNULL,
                   stderr=terminal, check=True)
    os.close(terminal)
    # A terminal hands its output on later and in parts, and ends it with EIO.
    shown = b""
    with open(screen, "rb", buffering=0) as output, pytest.raises(OSError, match="Input/output"):
        while part := output.read(999):
            shown += part
    assert re.fullmatch(rb"(\r\x1b\[K\d+ UPDATEs, 100% of f)+\r\x1b\[K", shown)


@pytest.mark.parametrize("make", [lambda n: MRT * n, lambda n: captures.pcap(
    captures.conversation(TABLE * n, size=1400))], ids=["mrt", "pcap"])
def test_memory_does_not_grow_with_the_file(config, make):
    def peak_kib(content):
        with subprocess.Popen([BINARY, "audit", "-c", config, "-"], stdin=subprocess.PIPE,
                              stdout=subprocess.DEVNULL) as process:
            process.stdin.write(content)
            process.stdin.flush()
            with open(f"/proc/{process.pid}/status") as status:
                return int(re.search(r"VmHWM:\s*(\d+)", status.read())[1])
    assert peak_kib(make(15000)) < peak_kib(make(1500)) + 1024


def sources():
    path = DATA / "SOURCES.md"
    rows = re.findall(r"^\| (\w+/\S+) \| (.*?) \|", path.read_text(), re.M) if path.exists() else []
    return rows or [("none", "")]


@pytest.mark.parametrize("name,content", sources(), ids=[name for name, _ in sources()])
def test_counts_of_real_files(data, name, content):
    numbers = [int(n) for n in re.findall(r"\d+", content.split(";")[0])]
    report = audit(data / name, status=None if numbers[0] else 2)
    if name == "pcap/swisscom_ipfix-bgp.pcap":  # and in BMP, by `tshark -d tcp.port==1790,bmp`
        numbers = [numbers[0] + 5, numbers[1] + 3, numbers[2]]
    keys = ["rib_entries"] if "RIB" in content else ["updates", "with_ext_communities",
                                                     "with_non_transitive"]
    assert [report[key] for key in keys] == numbers
    assert bool(report["warnings"]) == ("truncated" in name or not numbers[0])


# What is malformed in the real files. docs/conformance.md accounts for each.
AS_0_IN_PATH = "AS 0 in AS_PATH: RFC 7607 section 2"
AS_0_IN_AGGREGATOR = "AS 0 in AGGREGATOR: RFC 7607 section 2"
NO_NEXT_HOP = "NEXT_HOP is zero, multicast or broadcast: RFC 4271 section 6.3"
# The same address beside withdrawals alone. FRR resets on that: "hop-alone" in reset_cases.py.
NO_HOST = "the next hop is no host's address: RFC 4271 section 6.3"
MALFORMED = {
    "pcap/tcpdump_bgp-aigp-2.pcap": {NO_NEXT_HOP: 1},
    "pcap/tcpdump_bgp-rt-prefix.pcap": {NO_NEXT_HOP: 5, NO_HOST: 3},
    "pcap/tcpdump_mpbgp-linklocal-nexthop.pcap": {NO_NEXT_HOP: 1},
    "mrt/pch.updates.20151023.0201.gz": {AS_0_IN_PATH: 1, AS_0_IN_AGGREGATOR: 3},
    "mrt/rv-jinx.rib.20140530.2200.bz2": {AS_0_IN_AGGREGATOR: 6},
}


@pytest.mark.parametrize("name", [name for name, what in sources() if what[:2] != "0 "])
def test_no_false_alarm(data, tmp_path, name):
    """With no rules, on ibgp, every well-formed message comes out as it went in."""
    config = tmp_path / "c.conf"
    config.write_text("local-as 65000\npeer 0.0.0.0/0 { remote-as internal }\n"
                      "peer ::/0 { remote-as internal }\n")
    report = audit("-c", config, "--write", tmp_path / "out", data / name)
    assert not report["unjudged"] and not report["bad_messages"]
    assert {r["rule"]: r["updates"] for r in report["rules"]} == MALFORMED.get(name, {})
    if ".updates." in name:
        raw = (data / name).read_bytes()
        raw = {".gz": gzip.decompress, "bz2": bz2.decompress}.get(name[-3:], bytes)(raw)
        pairs = zip(bgp.mrt_messages(raw), bgp.mrt_messages((tmp_path / "out").read_bytes()),
                    strict=True)
        assert sum(before != after for before, after in pairs) == report["violations"]
