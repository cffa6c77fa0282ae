"""The config language as an operator meets it: spellings, groups, lists of policies and errors."""
import json
import re

import pytest

from lab import bgp
from lab.sieve import bgpsieve

OAD = "peer 192.0.2.1 { remote-as 64500; session oad-01; export p }"


@pytest.fixture
def conf(tmp_path):
    def write(text):
        (tmp_path / "c").write_text("local-as 65000\ninterface lo\n" + text + "\n")
        return tmp_path / "c"
    return write


def printed(path):
    return bgpsieve("check", "-c", path, "--print").stdout


def block(path, head):
    return re.search(re.escape(head) + r" \{\n(.*?)\}", printed(path), re.S)[1].split()


def verdict(path, *attributes, peer="192.0.2.1"):
    message = bgp.route("198.51.100.0/24", *attributes)
    return json.loads(bgpsieve("explain", "-c", path, "--peer", peer, "--in", "--json",
                               message.hex()).stdout)["verdict"]


def communities(*values):
    return bgp.attr(0xC0, 8, b"".join(n.to_bytes(2, "big") for value in values for n in value))


@pytest.mark.parametrize("typed,canonical", [
    ("community (65000, *)", "community 65000:*"),
    ("community (*, 666)", "community *:666"),
    ("community (64512..65534, 1..9) family vpnv4", "community 64512..65534:1..9 family ipv4-vpn"),
    ("community (*, *)", "community any"),
    ("Community *", "community any"),
    ("community 0..65535:1-9", "community *:1..9"),
    ("community 65000:[100..199]", "community 65000:100..199"),
    ("community 65535:65281", "community no-export"),
    ("large-community (65000, *, *)", "large-community 65000:*:*"),
    ("large-community (*, *, *)", "large-community any"),
    ("large-community large:65000:1:2", "large-community 65000:1:2"),
    ("community large:65000:1:2", "large-community 65000:1:2"),
    ("community LARGE:4200000000L:*:2", "large-community 4200000000:*:2"),
    ("large-community 1.0:0..4294967295:4294967295", "large-community 65536:*:4294967295"),
    ("community any add (65000, 1, 2)", "community any add 65000:1:2"),
    ("community any add large:65000:1:2", "community any add 65000:1:2"),
    ("community any add large-community 65000:1:2", "community any add 65000:1:2"),
    ("large-community any add (65000, 1)", "large-community any add 65000:1"),
    ("ext-community (rt, *, 100)", "ext-community rt *:100"),
    ("ext-community target:*:100", "ext-community rt *:100"),
    ("ext-community (ro, 64512..65534, *)", "ext-community soo 64512..65534:*"),
    ("ext-community rt 0.1..1.0:5", "ext-community rt 1L..65536:5"),
    ("ext-community rt 192.0.2.1..192.0.2.9:*", "ext-community rt 192.0.2.1..192.0.2.9:*"),
    ("ext-community type 2 attribute ipv6-ext-communities", "ext-community type 0x02 attribute 25"),
])
def test_vendors_spellings(conf, typed, canonical):
    for match in typed, canonical:
        assert block(conf(f"policy p {{ strip {match} }}"), "policy p") == [
            "strip", *canonical.split()]


@pytest.mark.parametrize("rules,message", [
    ("strip community 65000:65536", '"65000:65536": expected A:B, each a number up to 65535'),
    ("strip community 9..1:*", '"9..1:*": expected A:B'),
    ("strip community 65000:", '"65000:": expected A:B'),
    ("strip community 65000", '"65000": expected A:B'),
    ("strip community 65000:1:2", "A:B:C goes after large-community"),
    ("strip large-community 65000:*", '"65000:*": expected A:B:C'),
    ("strip large-community 1:2:4294967296", "up to 4294967295"),
    ("strip large-community no-export", "expected A:B:C"),
    ("strip community 1:1 add 1:*", '"1:*": expected one community'),
    ("replace large-community any with 1:2", "expected one large community"),
    ("replace community any with 1:2:3", "expected one community"),
    ("replace ext-community rt 1:1 with rt 1..2:1", "expected one value"),
    ("replace ext-community rt 1:1 with rt 1..2:1", "expected one value"),
    ("strip ext-community rt 2..1:1", "expected ADMINISTRATOR:NUMBER"),
    ("strip ext-community rt 1..192.0.2.1:1", "expected ADMINISTRATOR:NUMBER"),
    ("strip ext-community type 0 attribute 8", "expected 16 (ext-communities) or 25"),
    ("strip as-path as-set", "expected permit, tag or drop"),
    ("drop attribute next-hop", "no rule can drop it"),
    ("max-as-path 1; max-as-path 2", '"max-as-path" is given twice'),
    ("max-communities -1", "expected a count from 0 to 65535"),
    ("strip attribute med add no-export-subconfed", "no-export-subconfed is never allowed on"),
    ("replace community 1:1 with no-export-subconfed", "no-export-subconfed is never allowed on"),
])
def test_a_wrong_rule_is_explained(conf, rules, message):
    path = conf(f"policy p {{ {rules} }}\n{OAD}")
    assert message in bgpsieve("check", "-c", path, status=2).stderr


@pytest.mark.parametrize("rules,advice", [
    ("permit community no-export; strip attribute communities", '"strip community any"'),
    ("tag large-community 1:*:*; strip attribute 32", '"strip large-community any"'),
    ("permit ext-community rt 1:1; strip attribute 16..17", '"strip ext-community any"'),
    ("permit ext-community rt [::1]:1; strip attribute 25", '"strip ext-community any"'),
    ("drop community { no-advertise llgr-stale }; strip community any",
     'put "drop community no-export" ahead'),
    ("drop community 65535:65281..65283; strip community any",
     'put "permit community llgr-stale" ahead'),
    ("strip community *:666; drop community 65000:666", "can never match"),
    ("strip large-community *:1:*; drop large-community 1..9:1:2", "can never match"),
    ("drop as-path wrong-first-member", "there is no confederation"),
    ("permit community 1:1; permit attribute communities; strip attribute 4..8", None),
    ("permit community 1:1 family evpn; strip attribute communities family vpnv4", None),
    ("drop community 1:1; strip attribute communities", None),
    ("strip attribute med add no-export; drop as-path as-set", None),
    ("strip attribute unknown-non-transitive; tag attribute unknown", None),
])
def test_warnings(conf, rules, advice):
    report = bgpsieve("check", "-c", conf(f"policy p {{ {rules} }}\n{OAD}"), "--json").stdout
    warnings = [text for text in json.loads(report)["warnings"] if ":3: " in text]
    assert [advice in text for text in warnings] == ([True] if advice else [])


def test_listed_policies_apply_in_their_order(conf):
    path = conf("""policy scrub { strip community 65000:*; max-communities 2 }
                   policy keep { permit community 65000:666; max-communities 3 }
                   peer 192.0.2.1 { remote-as 64500 import keep scrub mode enforce }
                   peer 192.0.2.2 { remote-as 64500; import scrub keep }""")
    assert verdict(path, communities((65000, 666))) == "pass"
    assert verdict(path, communities((65000, 1))) == "strip"
    assert verdict(path, communities((65000, 666)), peer="192.0.2.2") == "strip"
    for peer in "192.0.2.1", "192.0.2.2":
        assert verdict(path, communities((1, 1), (1, 2), (1, 3)), peer=peer) == "drop"


def test_a_permit_in_an_earlier_policy_is_warned_of(conf):
    path = conf("policy a { permit community 1:1 }\npolicy b { strip attribute communities }\n"
                "peer ::1 { remote-as 1; import a b }")
    assert bgpsieve("check", "-c", path).stderr.count('"strip community any"') == 1


def test_a_peers_own_statements_win_over_its_groups(conf, tmp_path):
    (tmp_path / "shared").write_text("mode monitor\nimport a b\n")
    (tmp_path / "own").write_text('description "own"')
    path = conf("""peer 192.0.2.1 { group Transit }
                   peer 192.0.2.2 { include own; remote-as 7; import b; group transit
                                    mode enforce; local-as 9; local-address 192.0.2.8 }
                   group transit { group all; description "up"; local-address 192.0.2.9 }
                   group all { remote-as external; local-as 8; include shared; export a }
                   policy a {}; policy b {}""")
    assert block(path, "peer 192.0.2.1") == (
        'remote-as external description "up" local-as 8 local-address 192.0.2.9 mode monitor '
        "import a b export a").split()
    assert block(path, "peer 192.0.2.2") == (
        'remote-as 7 description "own" local-as 9 local-address 192.0.2.8 mode enforce '
        "import b export a").split()


def test_one_peer_may_have_a_block_for_each_local_address(conf, tmp_path):
    path = conf("""policy none { drop attribute communities }
                   group second { local-address 192.0.2.2; import none }
                   peer 192.0.2.1 { remote-as 64500 }
                   peer 192.0.2.1 { remote-as 64500; group second }
                   peer 192.0.2.1 local-address 192.0.2.3 { remote-as 64500 }""")
    assert "import" in block(path, "peer 192.0.2.1 local-address 192.0.2.2")
    (tmp_path / "printed").write_text(printed(path))
    assert printed(tmp_path / "printed") == printed(path)
    # The record is of a session that ends at 192.0.2.2. `explain` knows no local address.
    (tmp_path / "mrt").write_bytes(bgp.mrt_record(bgp.route("10.0.0.0/8", communities((1, 1)))))
    assert "policy none" in bgpsieve("audit", "-c", path, tmp_path / "mrt", status=1).stdout
    assert verdict(path, communities((1, 1))) == "pass"


def test_a_description_in_a_code_page_is_not_guessed_silently(conf):
    path = conf('peer ::1 { remote-as 1; description "Zürich" }')
    assert "Latin-1" not in bgpsieve("check", "-c", path).stderr
    path.write_bytes(path.read_text().encode("latin-1"))
    assert "Latin-1" in bgpsieve("check", "-c", path).stderr and "Zürich" in printed(path)


AO = "tcp-ao algorithm hmac-sha-1-96"


@pytest.mark.parametrize("text,message", [
    ("group transit {}; peer ::1 { group transt }", 'did you mean "transit"?'),
    ("group a { group a }; peer ::1 { group a }", "is there a loop?"),
    ("group a {}; group A {}", 'group "a" is already defined'),
    ("group a {}; peer ::1 { group a }", 'expected "remote-as" in its block or group'),
    ("peer ::1 { remote-as 1; local-address 192.0.2.1 }", "of the other IP version"),
    ("peer ::1 { remote-as 1; description two words }", '"words": expected'),
    ('peer ::1 { remote-as 1; description "a\x1b[2J" }', "without control characters"),
    ("policy a {}; peer ::1 { remote-as 1; import a a }", "listed twice"),
    ("peer ::1 { remote-as 1; password top secret }", "quote the password, or each of two"),
    (f"peer ::1 {{ remote-as 1; {AO} send-id 1 key secret }}", 'expected "recv-id"'),
    (f"peer ::1 {{ remote-as 1; {AO} send-id 1 recv-id 1 key secret\n"
     f"{AO} send-id 2 recv-id 1 key secret }}", "has the same recv-id"),
    ("group g { remote-as 1; local-address ::2 }; peer ::1 { group g }; peer ::1 { group g }",
     'peer "::1" is already defined'),
    ("port 1 2 3 4 5 6 7 8 9", "limited to 8 ports"),
])
def test_a_wrong_peer_is_explained(conf, text, message):
    error = bgpsieve("check", "-c", conf(text), status=2).stderr
    assert message in error and "secret" not in error


def test_every_error_is_named_once(conf):
    path = conf("""port 0
                   policy a { strip comunity 1:1
                              permit attribute originator-id }
                   on-change "unclosed
                   group g { import a absent; session oad-01 }
                   peer 192.0.2.1 { group g; remote-as 1 }
                   peer 192.0.2.2 { group g; remote-as 1; export a }
                   peer 192.0.2.300 {
                       remote-as x }
                   peer 192.0.2.4 { }""")
    errors = bgpsieve("check", "-c", path, status=2).stderr
    lines = sorted(int(n) for n in re.findall(r"/c:(\d+): ", errors))
    assert lines == [3, 4, 5, 6, 7, 10, 11, 12], errors


@pytest.mark.parametrize("text", [
    "policy p {\nstrip attribute med\npeer ::1 { remote-as 1 }\npeer ::2 { remote-as 1 }",
    "include absent\npeer ::1 { remote-as 1; import from-the-file }",
    "polcy p {\nstrip attribute med\n}\npeer ::1 { remote-as 1; import p }",
    "peer ::1\nremote-as 1\nmode monitor\n}",
    'peer ::1 { password "a }\npeer ::2 { remote-as 1 }',
], ids=["brace", "include", "keyword", "no block", "quote"])
def test_an_error_brings_no_false_ones(conf, text):
    assert len(bgpsieve("check", "-c", conf(text), status=2).stderr.splitlines()) == 1
