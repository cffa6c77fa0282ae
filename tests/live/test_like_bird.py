"""
A policy gives the same table as the same policy in BIRD's own filter language.

One BIRD takes the same real UPDATEs on many sessions, each into tables of its own. For each policy,
one session runs through bgpsieve into `import all`, and one past it into BIRD's filter.
"""
import bz2
import gzip
import itertools
import re

import pytest

from lab import bgp
from lab.net import wait_for
from lab.routers import Bird
from lab.speaker import receive_message, tcp_socket

DUMPS = {"rv2.updates.20260222.1530.bz2": bz2, "rrc21.updates.20160811.1600.gz": gzip,
         "rrc00.updates.20181218.1140.gz": gzip}
LAST = "203.0.113.0/24"  # from AS 64500, which no policy drops

POLICIES = {
    "none": ("", ""),
    "own_communities": (
        "permit community 3356:666; permit community 3356:100..199; strip community 3356:*",
        "bgp_community.delete([(3356, 0..99), (3356, 200..665), (3356, 667..65535)]);"),
    "private_communities": (
        "strip community 0:*; strip community 64512..65534:*",
        "bgp_community.delete([(0, *), (64512..65534, *)]);"),
    "listed_communities": (
        "permit community 2914:*; permit community no-export; strip community any",
        "bgp_community.filter([(2914, *), (65535, 65281)]);"),
    "blackholes": (
        "drop community *:666",
        "if bgp_community ~ [(*, 666)] then reject;"),
    "large_communities": (
        "permit large-community 57866:100:*; strip large-community 57866:*:*;"
        "drop large-community 63034:1912:1..9",
        "if bgp_large_community ~ [(63034, 1912, 1..9)] then reject;"
        "bgp_large_community.delete([(57866, 0..99, *), (57866, 101..4294967295, *)]);"),
    "route_targets": (
        "strip ext-community rt 13193:*; strip ext-community soo 7578:*;"
        "drop ext-community rt 37468:*",
        "if bgp_ext_community ~ [(rt, 37468, *)] then reject;"
        "bgp_ext_community.delete([(rt, 13193, *), (ro, 7578, *)]);"),
    # BIRD has no test for a set, but its `last` is zero for a path that ends in one.
    "as_sets": (
        "drop as-path as-set",
        "if bgp_path.last = 0 then reject;"),
    # BIRD's `len` counts a set as one, and max-as-path counts its members.
    "long_paths": (
        "max-as-path 8",
        "int total = 0; for int each in bgp_path do total = total + 1; if total > 8 then reject;"),
    "long_lists": (
        "max-communities 20; max-large-communities 4; max-ext-communities 2",
        "if bgp_community.len > 20 || bgp_large_community.len > 4 || bgp_ext_community.len > 2"
        " then reject;"),
    "whole_attributes": (
        "strip attribute med; strip attribute large-communities; strip ext-community any",
        "unset(bgp_med); unset(bgp_large_community); unset(bgp_ext_community);"),
}
BIG = [174, 1299, 2914, 3257, 3356, 6453, 6762]
MANY = range(10000, 30000, 3)
SETS = f"set big {{ {' '.join(map(str, BIG))} }}\nset many {{ {' '.join(map(str, MANY))} }}\n"
WITH_CONDITIONS = {
    "none": ("", ""),
    "leaks": (
        "drop route if as-path contains @big",
        f"if bgp_path ~ {BIG} then reject;"),
    "listed_origins": (
        "drop route unless as-path origin @many",
        f"if bgp_path.last !~ {list(MANY)} then reject;"),
    "through_but_not_from": (
        "strip community 3356:* if as-path contains 3356 and not as-path origin 10000..30000",
        "if bgp_path ~ [3356] && bgp_path.last !~ [10000..30000] then"
        " bgp_community.delete([(3356, *)]);"),
    "marked_routes": (
        "drop route unless community { 2914:400..420 3356:* 1299:20000..39999 }",
        "if bgp_community !~ [(2914, 400..420), (3356, *), (1299, 20000..39999)] then reject;"),
    "exempt_routes": (
        "permit route if as-path first { 3130 7018 } and attribute communities;"
        "drop route if attribute atomic-aggregate",
        "if !(bgp_path.first ~ [3130, 7018] && bgp_community.len > 0)"
        " && defined(bgp_atomic_aggr) then reject;"),
    "as_arrived": (
        "strip attribute med if large-community any; strip large-community any",
        "if bgp_large_community.len > 0 then unset(bgp_med); unset(bgp_large_community);"),
    "bounded_med": (
        "replace attribute med 101..4294967295 with 100 unless as-path contains { 174 3356 }",
        "if defined(bgp_med) then { if bgp_med > 100 && bgp_path !~ [174, 3356] then"
        " bgp_med = 100; }"),
    "moved_communities": (
        "replace community 2914:* with 65000:* if as-path contains 2914",
        "clist old = filter(bgp_community, [(2914, *)]); if bgp_path ~ [2914] then {"
        " bgp_community.delete([(2914, *)]);"
        " for pair each in old do bgp_community.add((65000, each.data)); }"),
    "long_lists": (
        "drop attribute communities length 41..65535 unless attribute med 0..10",
        "if bgp_community.len > 10 then { if !defined(bgp_med) then reject;"
        " if bgp_med > 10 then reject; }"),
    "hops_and_numbers": (
        "drop as-path contains { bogon 200000..300000 } unless next-hop 0.0.0.0/1",
        "if bgp_path ~ [23456, 64496..131071, 200000..300000, 4200000000..4294967295]"
        " && bgp_next_hop !~ 0.0.0.0/1 then reject;"),
}


class ManySessions(Bird):
    def __init__(self, lab, policies, sessions):
        self.policies, self.sessions = policies, sessions
        super().__init__(lab)

    def config(self):
        text = "router id 192.0.2.2; log stderr { warning, error, fatal }; protocol device {}\n"
        for session, (name, filtered_by, address) in self.sessions.items():
            rules = self.policies[name][1] if filtered_by == "bird" else ""
            rules = re.sub(r"^(\w+ \w+ = .*?;)?", rf"\1 if net = {LAST} then accept;", rules)
            # As multihop, BIRD keeps a route whatever its next hop is.
            text += f"""ipv4 table {session}4; ipv6 table {session}6;
                filter {session}_in {{ {rules} accept; }}
                protocol bgp {session} {{
                    local 192.0.2.2 as 65000; neighbor {address} as 64500; passive; multihop;
                    allow as sets;
                    ipv4 {{ table {session}4; import filter {session}_in; export none;
                            igp table master4; }};
                    ipv6 {{ table {session}6; import filter {session}_in; export none;
                            igp table master6; }};
                }}\n"""
        return text

    def is_waiting(self):
        return self.cli("show protocols").count("Passive") == len(self.sessions)

    def open(self, address):
        self.lab.sender.ip(f"addr add {address}/24 dev eth0")
        sock = tcp_socket(self.lab.sender, self.address)
        sock.bind((address, 0))
        sock.connect((self.address, 179))
        sock.sendall(bgp.open_message(bgp.PEER_AS) + bgp.keepalive())
        assert [receive_message(sock)[18] for _ in range(2)] == [bgp.OPEN, bgp.KEEPALIVE]
        return sock

    def table(self, session):
        """Each route's attributes. The communities are sets, as RFC 1997 and RFC 8092 have it."""
        wait_for(lambda: "64500" in self.cli(f"show route {LAST} table {session}4"), LAST, 60)
        routes = {}
        text = self.cli(f"show route table {session}4 table {session}6 all")
        lines = re.findall(r"(?mi)^(?:([\d.a-f:]+/\d+)|\tbgp[._](\w+):(.*))", text)
        for prefix, name, value in lines:
            if prefix:
                route = routes[prefix] = {}
            elif not name.endswith("community"):
                route[name] = value
            elif value.strip():
                route[name] = frozenset(re.findall(r"\(.*?\)", value))
        return routes


def has_segments(update):
    path = update.attributes[2]
    return len(path) != 2 + 4 * path[1]


def sample(data):
    """
    From each dump, a run of untouched UPDATEs, in which later ones replace and withdraw earlier
    ones. The dumps have few prefixes, so more UPDATEs follow that keep their attributes but get a
    prefix each: one in every 25, one in 5 of those with extended communities, and all with sets.
    """
    numbers = itertools.count()
    for name, opener in DUMPS.items():
        messages = bgp.mrt_messages(opener.decompress((data / "mrt" / name).read_bytes()))
        for place, message in enumerate(m for m in messages if m[18] == bgp.UPDATE):
            update = bgp.decode(message)
            if place < 1000:
                yield message
            elif update.nlri_bytes and (place % (5 if update.ext else 25) == 0
                                        or has_segments(update)):
                at = 21 + int.from_bytes(message[19:21], "big")
                end = at + 2 + int.from_bytes(message[at:at + 2], "big")
                yield bgp.update(message[at + 2:end], bgp.prefix(bgp.numbered(next(numbers))))


@pytest.mark.parametrize("policies", [POLICIES, WITH_CONDITIONS], ids=["elements", "conditions"])
def test_ten_policies_give_what_bird_gives(lab, data, policies):
    sessions = {f"{name}_{filtered_by}": (name, filtered_by, f"192.0.2.{10 + 2 * n + odd}")
                for n, name in enumerate(policies)
                for odd, filtered_by in enumerate(("bgpsieve", "bird"))}
    # BIRD keeps this community, which an ebgp session would lose by default.
    config = (f"local-as 65000\ninterface eth0\n{SETS}"
              "all-peers import { permit route if as-path origin 64500\n"
              " permit as-path contains 64500 }\n"
              "policy as-bird { permit ext-community origin-validation }\n")
    for name, filtered_by, address in sessions.values():
        if filtered_by == "bgpsieve":
            chain = name if name == "whole_attributes" else f"as-bird {name}"
            config += (f"policy {name} {{ {policies[name][0]} }}\n"
                       f"peer {address} {{ remote-as 64500; import {chain} }}\n")
    lab.build().sieve(config)
    bird = ManySessions(lab, policies, sessions)
    stream = b"".join(sample(data)) + bgp.route(LAST)
    print(len(bgp.split(stream)), "UPDATEs")
    for _, _, address in sessions.values():
        bird.open(address).sendall(stream)

    untouched = bird.table("none_bird")
    for name in policies:
        ours, theirs = bird.table(f"{name}_bgpsieve"), bird.table(f"{name}_bird")
        differing = [(prefix, ours.get(prefix), theirs.get(prefix))
                     for prefix in ours.keys() | theirs.keys()
                     if ours.get(prefix) != theirs.get(prefix)]
        assert not differing, f"{name}: {len(differing)} routes differ, such as {differing[0]}"
        changed = sum(ours.get(prefix) != route for prefix, route in untouched.items())
        print(f"{name}: changes {changed} of {len(untouched)} routes")
        assert bool(changed) == (name != "none")
    assert bird.cli("show protocols").count("Established") == len(sessions)
