"""What may end a session, in `explain`, `audit` and the config."""
import json

import pytest

from lab import bgp, captures
from lab.offline import audit
from lab.reset_cases import CASES
from lab.sieve import bgpsieve

IPV4_ONLY = bgp.open_message(bgp.PEER_AS, families=[bgp.IPV4])
IPV6_ONLY = bgp.open_message(bgp.PEER_AS, families=[bgp.IPV6])


@pytest.fixture
def config(tmp_path):
    def write(peer="", top=""):
        (tmp_path / "c").write_text(
            f"local-as 65000\n{top}\npeer 192.0.2.1 {{ remote-as 64500; {peer} }}\n")
        return tmp_path / "c"
    return write


def explain(config, *messages):
    """The report on the last message."""
    text = bgpsieve("explain", "-c", config, "--peer", "192.0.2.1", "--json",
                    b"".join(messages).hex()).stdout
    return json.loads(text[text.rfind("\n{") + 1:])


def named(report):
    elements = [e for attribute in report.get("attributes", []) for e in attribute["elements"]]
    return [(e["action"], e["element"]) for e in elements + report["message_findings"]
            if e["reason"] == "session_risk"]


@pytest.mark.parametrize("name,action,element", [
    ("len33", "drop", "route ipv4-unicast:21c633640000: cannot be read"),
    ("len129", "drop", "route ipv6-unicast:8120010db800000000000000000000000000: cannot be read"),
    ("cut-prefix", "drop", "route ipv4-unicast:18c6336418cb00: cannot be read"),
    ("nh6-len4", "drop", "next hop of 4 bytes: wrong form for ipv6-unicast"),
    ("rr-len", "report", "ROUTE-REFRESH of 22 bytes: wrong length"),
])
def test_explain_and_audit_name_it_at_either_level(config, name, action, element):
    message = CASES[name].message
    report = explain(config(), message)
    assert named(report) == [("report", element)]
    assert (report["verdict"], report["changed"]) == ("report", False)
    report = explain(config("error-tolerance high"), message)
    assert named(report) == [(action, element)]
    assert (report["verdict"], report["changed"]) == (action, action != "report")
    dump = bgp.mrt_record(bgp.route("203.0.113.0/24")) + bgp.mrt_record(message)
    report = audit("-", input=dump, status=1)
    assert report["violations"] == 1 and [row["action"] for row in report["rules"]] == ["report"]


def test_explain_discards_an_unknown_message(config):
    report = explain(config("error-tolerance high"), bgp.message(9, bytes(30)))
    assert named(report) == [("strip", "message of type 9: unknown")]
    assert bytes.fromhex(report["result"])[18] == bgp.UPDATE and "IPv4 unicast" in report["note"]


@pytest.mark.parametrize("level,message,element", [
    ("standard", bgp.update(), "End-of-RIB for ipv4-unicast: not negotiated"),
    ("high", bgp.update(withdrawn=b"\x08\x0a"), "family ipv4-unicast: not negotiated"),
    ("high", bgp.message(9, bytes(5)), "message of type 9: unknown"),
], ids=["End-of-RIB", "withdrawal", "type 9"])
def test_what_no_filler_fits_is_only_reported(config, level, message, element):
    report = explain(config(f"error-tolerance {level}"), IPV6_ONLY, IPV6_ONLY, message)
    assert named(report) == [("report", element)]
    assert (report["verdict"], report["changed"]) == ("report", False)


@pytest.mark.parametrize("level,announced", [("standard", ["2001:db8::/32"]), ("high", [])])
def test_only_high_gives_up_a_route_to_remove_another_family(config, level, announced):
    message = bgp.update(
        bgp.ORIGIN + bgp.as_path()
        + bgp.mp_reach(bgp.IPV6, bgp.NEXT_HOP6, bgp.prefix("2001:db8::/32")),
        withdrawn=bgp.prefix("10.1.1.0/24"))
    path = config(f"error-tolerance {level}; import p", "policy p { strip attribute any }")
    report = explain(path, IPV6_ONLY, IPV6_ONLY, message)
    assert bgp.decode(bytes.fromhex(report["result"])).announced == announced


def test_a_broken_list_that_stays_in_a_withdrawal_is_only_reported(config):
    """Without the OPENs, no flow is known to be unused, so nothing can take the list's place."""
    message = bgp.update(bgp.attr(0x40, 1, b"\7") + bgp.as_path()
                         + bgp.mp_reach((1, 133), b"", bytes.fromhex("9801106f")))
    report = explain(config("error-tolerance high"), message)
    assert report["verdict"] == "drop" and "9801106f" in report["result"]
    assert named(report) == [("report", "route ipv4-flowspec:9801106f: cannot be read")]


def test_explain_goes_by_two_pasted_opens(config):
    route = bgp.route("2001:db8::/32")
    assert not named(explain(config(), IPV4_ONLY, route))
    report = explain(config(), IPV4_ONLY, IPV4_ONLY, route)
    assert named(report) == [("drop", "family ipv6-unicast: not negotiated")]
    assert "first OPEN" in report["note"] and "discarded" in report["outcome"]


def test_explain_follows_a_pasted_capability_message(config):
    dynamic = bgp.open_message(bgp.PEER_AS, families=[bgp.IPV4], more=bytes([67, 0]))
    add_ipv6, route = bgp.message(6, bytes.fromhex("00 0104 00020001")), bgp.route("2001:db8::/32")
    report = explain(config(), dynamic, dynamic, add_ipv6, route)
    assert report["verdict"] == "pass" and "CAPABILITY" in report["note"]
    # This one is discarded, so it changes nothing.
    report = explain(config("error-tolerance high"), IPV4_ONLY, IPV4_ONLY, add_ipv6, route)
    assert named(report) == [("drop", "family ipv6-unicast: not negotiated")]


def test_audit_goes_by_the_opens_of_a_capture(config, tmp_path):
    capture = captures.pcap(captures.conversation(
        CASES["eor-unneg"].message + CASES["type6"].message + bgp.route("203.0.113.0/24")))
    done = bgpsieve("audit", "--list", "-c", config("error-tolerance high"), "--write",
                    tmp_path / "out", "-", input=capture, text=False, status=1)
    assert b"would strip End-of-RIB for rt-constraint: not negotiated" in done.stdout
    assert b"would strip message of type 6: not negotiated" in done.stdout
    assert not audit(tmp_path / "out", status=0)["violations"]


def test_explain_shows_a_hidden_capability(config):
    sent = bgp.open_message(bgp.PEER_AS, more=bytes([75, 1, 0]))
    report = explain(config("hide-capability 75"), sent)
    assert named(report) == [("strip", "capability 75 (software-version)")]
    assert bytes.fromhex(report["result"]) == sent[:-3] + bytes([238, 1, 0])


@pytest.mark.parametrize("top,group,peer,acts", [
    ("error-tolerance high", "", "", True),
    ("error-tolerance high", "error-tolerance standard", "", False),
    ("", "error-tolerance high", "", True),
    ("", "error-tolerance high", "error-tolerance standard", False),
])
def test_the_nearest_tolerance_holds(config, top, group, peer, acts):
    path = config(f"group g; {peer}", f"{top}\ngroup g {{ {group} }}")
    assert explain(path, CASES["nh-loop"].message)["changed"] == acts


@pytest.mark.parametrize("statement,complaint", [
    ("hide-capability 1", "capability 1 cannot be hidden"),
    ("hide-capability 75 65", "capability 65 cannot be hidden"),
    ("hide-capability 256", "a capability code"),
    ("hide-capability", "a capability code"),
    ("error-tolerance low", "standard or high"),
])
def test_mistakes(config, statement, complaint):
    assert complaint in bgpsieve("check", "-c", config(statement), status=2).stderr


def test_a_policy_may_be_named_like_these_statements(config):
    policies = "policy a {}\npolicy error-tolerance {}\npolicy hide-capability {}"
    path = config("import a hide-capability error-tolerance error-tolerance high", policies)
    report = explain(path, CASES["nh-loop"].message)
    assert report["policy"] == "a hide-capability error-tolerance" and report["changed"]


def test_the_real_data_raises_no_false_alarm(data):
    alarms = set()
    for path in sorted([*data.glob("mrt/*"), *data.glob("pcap/*")]):
        lines = bgpsieve("audit", "--list", "--json", path, status=None).stdout.splitlines()
        alarms |= {(path.name, event["element"]) for event in map(json.loads, lines)
                   if event.get("reason") == "session_risk"}
    # This one is true: both releases of FRR reset on it, as the case "hop-alone" shows.
    assert alarms == {("tcpdump_bgp-rt-prefix.pcap", "next hop 0.0.0.0: martian")}
