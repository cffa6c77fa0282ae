"""The words for rules about routes: their spellings, their errors and their limits."""
import json

import pytest

from lab import bgp
from lab.sieve import bgpsieve

PEER = "peer 192.0.2.1 { remote-as 64500; import p }\n"
OAD = "peer ::1 { remote-as 64501; session oad; import p; export p }"


@pytest.fixture
def conf(tmp_path):
    def write(rules, top=""):
        (tmp_path / "c").write_text(f"local-as 65000\npolicy p {{\n{rules}\n}}\n{top}\n{PEER}")
        return tmp_path / "c"
    return write


def printed(path):
    text = bgpsieve("check", "--print", "-c", path).stdout
    return text[text.index("local-as"):]


def verdict_on(path, update):
    return json.loads(bgpsieve("explain", "-c", path, "--json", "--peer", "192.0.2.1", "--in",
                               update.hex()).stdout)["verdict"]


def verdict(path, *attributes, numbers=(64500,)):
    return verdict_on(path, bgp.route("10.0.0.0/8", *attributes, path=bgp.segment(*numbers)))


@pytest.mark.parametrize("typed,canonical", [
    ("DROP Route IF AS-Path Contains {AS174,1.1\n 5-9}", "drop route if as-path contains "
     "{ 174 65537 5..9 }"),
    ("drop community { (1, 2), (3, *) } family { evpn vpnv4 } unless not attribute 4",
     "drop community { 1:2 3:* } family { evpn ipv4-vpn } unless not attribute med"),
    ("drop ext-community { (rt, 1, 2) soo 3:4 link-bandwidth origin-validation invalid }",
     "drop ext-community { rt 1:2 soo 3:4 link-bandwidth origin-validation invalid }"),
    ("drop ext-community rt { target:1:2 * 3:4 }", "drop ext-community rt { 1:2 * 3:4 }"),
    ("drop attribute 200..201 value 0xAB* length 0x10 partial",
     "drop attribute 200..201 value 0xab* length 16 partial"),
    ("drop next-hop { 192.0.2.1/32 2001:DB8::/32 }", "drop next-hop { 192.0.2.1 2001:db8::/32 }"),
    ("replace large-community 1:*:* with (2, *, 3)", "replace large-community 1:*:* with 2:*:3"),
    ("strip community 1:1 add 2:2 if as-path first @S", "strip community 1:1 add 2:2 if as-path "
     "first @s"),
])
def test_a_rule_is_printed_in_one_form_that_parses_back(conf, typed, canonical):
    path = conf(typed, "set S { 1, 2 }")
    text = printed(path)
    assert f"    {canonical}\n" in text
    path.write_text(text)
    assert printed(path) == text


@pytest.mark.parametrize("rules,top,message", [
    ("drop as-path contains @tier", "set tier1 { 1 }", 'did you mean "tier1"'),
    ("drop as-path contains @s", "set s {\n1\n1:2\n}", 'c:7: "1:2": expected an AS number'),
    ("drop community @s", "set s { 1 }", "(in set s, as the rule at"),
    ("drop community @s", "set s { @s }", "is there a loop?"),
    ("", "set s { 1 }\nset S { 2 }", 'set "s" is already defined'),
    ("", "set s { 1\npolicy q { }", 'is a "}" missing?'),
    ("drop community { }", "", "at least one value"),
    ("drop community { 1:1\ndrop community 2:2", "", '"drop": expected A:B'),
    ("drop route if community 1:1 or community 2:2", "", "write a rule for each condition"),
    ("drop route unless community 1:1 and community 2:2", "", 'a rule with "unless" for each'),
    ("drop route unless (community 1:1 or community 2:2)", "", '"if not A and not B"'),
    ("drop route unless community 1:1 2:2", "", '"2:2": expected the end of the rule'),
    ("drop route if community 1:1 family evpn", "", "ahead of the conditions"),
    ("drop route if not (community 1:1 and community 2:2)", "", "do not group conditions"),
    ("drop ext-community { rt { 1:1 } }", "", "a list cannot hold another"),
    ("drop ext-community origin-validation notfound", "", "valid, not-found or invalid"),
    ("strip attribute { med local-pref }", "peer ::1 { remote-as 65000; import p }",
     "never allowed on an ibgp"),
    ("permit community { 1:1 no-export-subconfed }", OAD, "never allowed on an oad"),
    ("permit community { no-export-subconfed 65535:65284..65290 }", OAD, "never allowed on an oad"),
    ("replace community 1:* with 65535:*", OAD, "no-export-subconfed is never allowed"),
    pytest.param("drop ext-community { " + "rt:1:1 " * 600 + "}", "", "as it is printed",
                 id="printed list"),
    ("drop route if", "", "expected ext-community, attribute"),
    ("strip route", "", "permit, tag or drop"),
    ("strip as-path contains 1", "", "permit, tag or drop"),
    ("drop next-hop 192.0.2.1/24", "", "no bits set beyond its length"),
    ("drop attribute communities 5", "", "only med, local-pref, aigp and otc"),
    ("drop attribute 200 value 0xabc", "", "pairs of hex digits"),
    ("drop attribute origin value 0x02", "", "a condition can name it"),
    ("replace attribute otc with 1", "", "local-pref, med or aigp"),
    ("replace ext-community rt 1:* with rt 100000:*", "", "would not fit"),
    ("replace ext-community rt * with rt *:70000", "", "fits only behind a two-octet AS"),
    ("replace ext-community any with rt 1:*", "", "keeps a part of an rt or soo"),
    ("replace ext-community rt * with transitive", "", "only link-bandwidth"),
    ("replace community 1:* with *:*", "", "expected one community"),
    pytest.param("drop route if " + " and ".join(f"as-path first {n}" for n in range(17)), "",
                 "limited to 16 conditions", id="conditions of a rule"),
    pytest.param("".join(f"drop route if as-path first {n}\n" for n in range(1025)), "",
                 "limited to 1024 different conditions", id="conditions of a policy"),
    pytest.param("drop as-path first { " + "1 " * 2000 + "}", "", "a set may have more", id="list"),
    pytest.param("", "set s { " + "1 " * 2000001 + "}", "limited to 2000000 values", id="set"),
    pytest.param("drop as-path first @a", "set a { " + "@b " * 3000 + "} set b { " + "@c " * 3000
                 + "} set c {}", "counted at each use", id="uses"),
])
def test_a_mistake_is_explained(conf, rules, top, message):
    assert message in bgpsieve("check", "-c", conf(rules, top), status=2).stderr


@pytest.mark.parametrize("rules,top,warning", [
    ("drop community @s", "set s { }", 'set "s" is empty'),
    ("drop route\ndrop route if community 1:1", "", "can never match"),
    ("permit route if community 1:1\ndrop route if attribute med and community 1:1", "",
     "can never match"),
    ("strip attribute 26, 40", "", 'means "aigp 40", a value; write "{ 26 40 }"'),
    ("drop route if attribute (4, 5)", "", '"{ 4 5 }"'),
    ("drop route if attribute 4 5 and as-path first @s", "set s { 1 }", '"{ 4 5 }"'),
    ("strip attribute med 5\nstrip attribute 26 1000", "", None),
    ("strip community any if as-path first 1", "", "makes stale routes look fresh"),
    ("permit route if community 1:1 and attribute med\ndrop route if community 1:1", "", None),
    ("permit route if ext-community rt 1:1\ndrop route", "", "drops RT constraint routes"),
    ("permit route if ext-community rt 1:1\ndrop route family vpnv4", "", None),
    ("permit route if ext-community rt 1:1\npermit route family rt-constraint\ndrop route", "",
     None),
    ("permit route if ext-community rt 1:1\ndrop route family rt-constraint\ndrop route", "", None),
    ("permit route unless ext-community rt 1:1\ndrop route", "", None),
    ("strip community { llgr-stale 1:1 }", "", None),
    ("strip community { llgr-stale 65535:7..9 }", "", None),
    ("replace community 1:1..9 with 65535:*", OAD, None),
])
def test_warnings(conf, rules, top, warning):
    found = json.loads(bgpsieve("check", "--json", "-c", conf(rules, top)).stdout)["warnings"]
    found = [text for text in found if "nothing to filter" not in text]
    assert [warning in text for text in found] == [True] * bool(warning)


@pytest.mark.parametrize("rules,expected", [
    ("drop route unless ext-community rt @none", "pass"),
    ("drop route unless ext-community { soo 1:1 rt @none }", "pass"),
    ("drop route unless ext-community @none", "pass"),
    ("drop route unless ext-community soo @none", "drop"),
    ("drop route unless community @none", "drop"),
    ("permit route unless ext-community rt 1:9\ndrop route", "pass"),
])
def test_a_rule_about_targets_spares_memberships(conf, rules, expected):
    membership = bgp.mp_reach((1, 132), bgp.packed("192.0.2.1"), b"\x60\0\0\0\1" + bgp.rt(1, 1))
    update = bgp.update(bgp.ORIGIN + bgp.as_path() + membership)
    assert verdict_on(conf(rules, "set none { }"), update) == expected


def test_a_generated_list_is_included(conf, tmp_path):
    (tmp_path / "cone").write_text("# generated\r\n" + ",".join(
        f"AS{n}" for n in range(1, 200000, 2)))
    path = conf("drop route unless as-path origin @cone", 'set cone { 2 include "cone" @more }\n'
                                                          "set more { 4..6 }")
    for origin in 1, 2, 4, 8, 199999, 200000:
        assert verdict(path, numbers=(64500, origin)) == (
            "drop" if origin in (8, 200000) else "pass")


def test_the_last_of_the_most_conditions_holds(conf):
    path = conf("".join(f"drop route if as-path origin {n}\n" for n in range(1, 1025)))
    assert [verdict(path, numbers=(64500, n)) for n in (1024, 1025)] == ["drop", "pass"]


def test_explain_says_what_made_a_condition_hold(conf):
    path = conf("strip attribute med if ext-community rt 1:* and not as-path origin private\n"
                "tag next-hop 192.0.2.0/24 if attribute med 7")
    route = bgp.route("10.0.0.0/8", bgp.attr(0x80, 4, b"\0\0\0\7"), bgp.ext(bgp.rt(2, 2),
                                                                            bgp.rt(1, 5)))
    text = bgpsieve("explain", "-c", path, "--peer", "192.0.2.1", "--in", route.hex()).stdout
    assert "strip   attribute med (ext-community rt 1:5; no as-path origin private)" in text
    assert "tag     next-hop 192.0.2.1 (attribute med)" in text
