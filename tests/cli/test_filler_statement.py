"""The `filler` statement, and the policy's own say in which fillers are used."""
import json
import re

import pytest

from lab import bgp, captures
from lab.offline import audit
from lab.sieve import ROOT, bgpsieve

COMMUNITY = bgp.attr(0xC0, 8, bytes.fromhex("fde80001"))
TWO_HOPS = bgp.segment(64500, 300)


def freeing(room, *more, path=TWO_HOPS):
    """An IPv6 route. Without the OPENs no IPv4 route may fill it."""
    return bgp.route("2001:db8:1::/48", *more, bgp.attr(0xC0, 200, bytes(room - 3)), path=path)


@pytest.fixture
def explain(tmp_path):
    def run(message, rules="", top="", group="", peer=""):
        config = tmp_path / "c.conf"
        config.write_text(f"""local-as 65000\n{top}\npolicy p {{\nstrip attribute 200\n{rules}\n}}
            group g {{\n{group}\n}}
            peer 192.0.2.1 {{\nremote-as 64500\ngroup g\nimport p\n{peer}\n}}\n""")
        return json.loads(bgpsieve("explain", "-c", config, "--peer", "192.0.2.1", "--json",
                                   input=message.hex()).stdout)
    return run


def fillers(report):
    return [item["name"] for item in report["fillers"] if item["name"] != "length_flags"]


@pytest.mark.parametrize("choices,wanted", [
    ({}, "repeated_community"),
    ({"top": "filler repeated-community off"}, "split_path"),
    ({"top": "FILLER Repeated_Community OFF"}, "split_path"),
    ({"peer": "filler split-path on"}, "split_path"),
    ({"peer": "filler fixed-length-flags on"}, "fixed_length_flags"),
    ({"group": "filler unknown-attribute on"}, "unknown_attribute"),
    ({"top": "filler repeated-community off", "group": "filler split-path off"},
     "fixed_length_flags"),
    ({"top": "filler split-path on", "group": "filler split-path off"}, "repeated_community"),
    ({"group": "filler split-path off", "peer": "filler split-path on"}, "split_path"),
    ({"peer": "filler repeated-community off filler split-path off filler fixed-length-flags off"},
     "unknown_attribute"),
    ({"top": "pad-code 253"}, "padding"),
    ({"top": "pad-code 253", "peer": "filler padding off"}, "repeated_community"),
    # A preference does not outweigh the policy.
    ({"peer": "filler unknown-attribute on", "rules": "strip attribute unknown"},
     "repeated_community"),
    ({"rules": "max-communities 1"}, "split_path"),
    ({"rules": "drop attribute communities length 5..65535"}, "split_path"),
    ({"rules": "drop route if attribute communities length 8"}, "split_path"),
], ids=str)
def test_the_choice_of_filler(explain, choices, wanted):
    report = explain(freeing(4, COMMUNITY), **choices)
    assert fillers(report) == [wanted]
    assert not explain(bytes.fromhex(report["result"]), **choices)["changed"]


def test_on_does_not_put_a_filler_ahead_of_those_that_leave_no_trace(explain):
    assert fillers(explain(freeing(20), peer="filler unknown-attribute on")) == ["unused_route"]


@pytest.mark.parametrize("rules", [
    "replace community 65000:1 with 65000:2\nstrip community 65000:2",
    "drop route unless attribute 200",
])
def test_what_the_policy_itself_would_mind_in_its_result_costs_no_route(explain, rules):
    report = explain(freeing(4, COMMUNITY), rules)
    assert (report["outcome"], fillers(report)) == ("the routes are kept", ["repeated_community"])
    assert explain(bytes.fromhex(report["result"]), rules)["changed"]


@pytest.mark.parametrize("choices", [
    {"rules": "strip attribute unknown"}, {"rules": "drop attribute any"},
    {"rules": "drop route if attribute 253"}, {"top": "filler unknown-attribute off"}], ids=str)
def test_a_route_for_which_nothing_fits_is_withdrawn(explain, choices):
    report = explain(freeing(4, path=bgp.segment(64500)), **choices)
    got = bgp.decode(bytes.fromhex(report["result"]))
    assert "no filler fits" in report["outcome"]
    assert (got.withdrawn, list(got.attributes)) == (["2001:db8:1::/48"], [15])


def audited(tmp_path, last_resort, stream):
    """How many UPDATEs are rewritten, and how many dropped."""
    (tmp_path / "c").write_text(f"""local-as 65000\nfiller unknown-attribute {last_resort}
        filler unused-route off
        policy p {{ strip attribute 200 }}\npeer 192.0.2.1 {{ remote-as 64500; import p }}\n""")
    report = audit("-c", tmp_path / "c", "-", input=captures.pcap(captures.conversation(stream)))
    return report["rewritten"], report["dropped"]


def test_audit_counts_a_route_for_which_nothing_fits_as_dropped(tmp_path):
    stream = freeing(4, path=bgp.segment(64500)) + freeing(4, COMMUNITY)
    assert audited(tmp_path, "on", stream) == (2, 0)
    assert audited(tmp_path, "off", stream) == (1, 1)


@pytest.mark.parametrize("keepalives,dropped", [(1, 1), (2, 0)])
def test_audit_fills_with_a_keepalive_once_the_sender_has_sent_its_own(tmp_path, keepalives,
                                                                       dropped):
    stream = bgp.keepalive() * keepalives + freeing(19, path=bgp.segment(64500))
    assert audited(tmp_path, "off", stream) == (1 - dropped, dropped)


@pytest.mark.parametrize("line,error", [
    ("filler keep-alive off", 'did you mean "keepalive"'),
    ("filler keepalive", "expected off or on"),
    ("filler keepalive maybe", "expected off or on"),
    ("filler split-path on\nfiller split_path off", '"filler split-path" is given twice'),
])
def test_mistakes_are_named(tmp_path, line, error):
    (tmp_path / "c").write_text(f"local-as 65000\n{line}\n")
    assert error in bgpsieve("check", "-c", tmp_path / "c", status=2).stderr


def test_the_page_names_each_filler_in_order_and_its_example_is_valid(tmp_path):
    page = (ROOT / "docs/rewriting.md").read_text()
    names = re.findall(r"Y\(X, (\w+),", (ROOT / "include/filler.h").read_text())
    in_table = re.findall(r"(?m)^\| ?\d? \| `(\w+)`", page)
    assert in_table + re.findall(r"\(`(\w+)`\)", page) == names
    example, = re.findall(r"(?s)```\n(.*?)```", page)
    (tmp_path / "c").write_text(f"local-as 65000\ninterface lo\n{example}")
    bgpsieve("check", "-c", tmp_path / "c")
