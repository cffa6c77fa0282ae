"""A config that a release accepted is still accepted, and means the same."""
import json
import random
import subprocess

import pytest

from lab import bgp, release
from lab.sieve import BINARY

# Each is a keyword now, or was one already.
NAMES = ["group", "description", "local-as", "local-address", "tcp-ao", "include", "any", "key",
         "max-as-path", "large-community", "import", "export", "mode", "password", "65000"]
MATCHES = """ext-community rt 65000:1; ext-community (rt, 65000, 1..3); ext-community RT:65000:*
    ext-community rt *; ext-community (ro, *, *); ext-community target:65000L:3
    ext-community rt 0.65000:1..2; ext-community rt 192.0.2.1:*; ext-community rt [2001:db8::1]:5
    ext-community any; ext-community non-transitive; ext-community link-bandwidth
    ext-community unassigned; ext-community experimental; ext-community type 3 subtype 0x0b
    ext-community 0x0002fde800000002; attribute med; attribute LOCAL_PREF; attribute unknown
    attribute deprecated; attribute 0..255; attribute 3-10; attribute 200; attribute community
    attribute large-community; attribute ext-community; community 65000:1; community (65000, 2)
    community 0xfde8:0x3; community NO_EXPORT; community blackhole; community-container
    as-path confed-loop; as-path member-leak""".replace("\n", ";").split(";")
EXT = [bgp.rt(65000, 1), bgp.rt(65000, 2), bgp.rt(65000, 70000), bgp.soo(1, 1),
       *map(bytes.fromhex, ["02020000fde80003", "0102c00002010007", "4004fde949989680",
                            "4300000000000001", "3f00000000000000", "8f00000000000000",
                            "030b000000000001"])]
ATTRIBUTES = [bgp.attr(flags, code, bytes.fromhex(value)) for flags, code, value in [
    (0x80, 4, "00000001"), (0x40, 5, "00000064"), (0x80, 9, "c0000209"),
    (0xC0, 8, "fde80001fde80002fde80003ffff029a"), (0xE0, 28, ""), (0xC0, 32, "01" * 12),
    (0xC0, 25, "000220010db8" + "00" * 11 + "010005"), (0xC0, 34, "000100000002aabb"),
    (0xC0, 200, "01"), (0x80, 201, "02")]]


def some_rule(r):
    action = r.choice(["permit", "tag", "strip", "strip", "STRIP", "drop", "replace"])
    if action == "replace":
        return r.choice(["replace ext-community rt * with ext-community rt 65000:2",
                         "replace attribute local-pref with 7"])
    add = r.choice(["", "", " add 1:2", " add (1, 2)", " add no-export"]) * (action == "strip")
    family = r.choice(["", "", " family ipv6-unicast", " family vpnv4 1/1"])
    return f"{action} {r.choice(MATCHES)}{add}{family}"


def some_config(r):
    names = r.sample(NAMES, 2)
    lines = ["local-as 65000", *r.sample(
        ["confederation 64999 members 65000 65001", "mode monitor", "pad-code 41", "port 1790",
         "unknown-peers drop", "interface group", "on-change description"], 3)]
    for name in names:
        rules = [some_rule(r) for _ in range(r.randrange(7))]
        lines += [f"policy {name} {{", *rules, r.choice(["", "", "", "max-ext-communities 5"]), "}"]
    settings = [r.choice(["remote-as 64500", "remote-as internal", "remote-as 64500 session oad",
                          "remote-as 64500 session oad-01"]),
                f"import {names[0]}", f'"export" {names[1]}', r.choice(["mode enforce", ""])]
    r.shuffle(settings)
    settings.append(r.choice(["", f"password {r.choice(NAMES)}", 'password "a b"']))
    return "\n".join([*lines, "peer 192.0.2.1 {", r.choice([" ", "\n", ";"]).join(settings), "}\n"])


def some_update(r):
    return bgp.route(r.choice(["198.51.100.0/24", "2001:db8::/32"]), bgp.ext(*r.sample(EXT, 5)),
                     *r.sample(ATTRIBUTES, 8),
                     path=bgp.segment(64500, r.choice([1, 1, 1, 64999, 65001])))


def accepts(binary, path):
    return not subprocess.run([binary, "check", "-c", path], capture_output=True).returncode


def meaning(binary, path, peer, direction, message):
    """What becomes of each element and by which line. The wording and the filler may differ."""
    report = json.loads(subprocess.run(
        [binary, "explain", "-c", path, "--peer", peer, direction, "--as-width", "4", "--json",
         message.hex()], capture_output=True, check=True).stdout)
    elements = [(attribute["code"], element["action"], element.get("source"))
                for attribute in report["attributes"] for element in attribute["elements"]
                if element["action"] != "pass"]
    return elements, [report[key] for key in ("session", "policy", "mode", "verdict")]


def assert_same(released, path, peer, r):
    for direction in "--in", "--out":
        question = path, peer, direction, some_update(r)
        assert meaning(BINARY, *question) == meaning(released, *question), path.read_text()


@release.each()
def test_generated_configs(released, tmp_path):
    path, accepted = tmp_path / "c", 0
    for seed in range(200):
        r = random.Random(seed)
        path.write_text(some_config(r))
        if accepts(released, path):
            accepted += 1
            assert_same(released, path, "192.0.2.1", r)
    assert accepted > 100


@pytest.mark.parametrize("name", ["confederation-border", "inter-as-vpn", "internet-edge", "oad",
                                  "route-server"])
def test_its_examples(released, name):
    path = released.parent / f"examples/{name}.conf"
    lines = [line.split() for line in path.read_text().splitlines()]
    peers = [words[1].split("/")[0] for words in lines if words[:1] == ["peer"]]
    assert peers
    for peer in peers:
        assert_same(released, path, peer, random.Random(peer))
