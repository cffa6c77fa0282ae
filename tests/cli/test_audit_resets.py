"""`audit` tells how each session of a capture ended, as `resets` does."""
import json
import struct

import pytest

from lab import bgp, captures
from lab.offline import audit, edge_config
from lab.packets import ACK, FIN, RST, SYN, ip, tcp
from lab.sieve import bgpsieve

ENDS = "192.0.2.1", "192.0.2.2"
PEER, ROUTER = 0, 1
PLAIN = b"".join(bgp.route(bgp.numbered(n)) for n in range(200))
SID = bgp.attr(0xC0, 40, b"\1\0\7" + bytes(7))


def notification(code, subcode, data=b""):
    return bgp.message(bgp.NOTIFICATION, bytes([code, subcode]) + data)


def with_attribute(code, value=b"x", flags=0xC0):
    return bgp.route("203.0.113.0/24", bgp.attr(flags, code, value))


class Talk:
    """A connection, segment by segment."""

    def __init__(self, port=40000, opens=None):
        self.port, self.next, self.packets, self.secs = port, [99, 499], [], 0
        self.send(PEER, flags=SYN).send(ROUTER, flags=SYN | ACK)
        for side, data in enumerate(opens or [bgp.open_message(asn) + bgp.keepalive()
                                              for asn in (bgp.PEER_AS, bgp.LOCAL_AS)]):
            self.send(side, data)

    def send(self, side, data=b"", flags=ACK):
        src, dst = ENDS[side], ENDS[not side]
        ports = (179, self.port) if side else (self.port, 179)
        self.packets.append((self.secs, ip(src, dst, tcp(src, dst, ports, self.next[side],
                                                         self.next[not side], data, flags))))
        self.next[side] += len(data) + bool(flags & (SYN | FIN))
        return self

    def wait(self, secs):
        self.secs += secs
        return self

    def pcap(self):
        records = (struct.pack("<I", 1700000000 + secs) + captures.pcap([packet])[28:]
                   for secs, packet in self.packets)
        return captures.pcap([]) + b"".join(records)

    def resets(self, *argv):
        return json.loads(bgpsieve("audit", "--json", *argv, "-", status=None, text=False,
                                   input=self.pcap()).stdout)["resets"]

    def suspects(self, *answer):
        reset, = self.send(ROUTER, notification(*answer)).resets()
        return [(suspect["element"], suspect["rule"]) for suspect in reset["suspects"]]


def test_the_summary_and_the_list_tell_of_a_reset(tmp_path):
    poisoned = bgp.route("203.0.113.0/24", bgp.attr(0xC0, 200, b"x"))
    talk = Talk().send(PEER, PLAIN + poisoned + PLAIN).wait(2).send(ROUTER, notification(3, 1))
    (tmp_path / "c.pcap").write_bytes(talk.send(ROUTER, flags=FIN | ACK).pcap())
    how = "our router sent NOTIFICATION 3/1 (UPDATE Message Error, Malformed Attribute List)"
    argv = "audit", "-c", edge_config(tmp_path), tmp_path / "c.pcap"
    assert bgpsieve(*argv).stdout.endswith(f"""1 reset:
The session with 192.0.2.1 ended after 0m02s
  time       2023-11-14T22:13:22.000Z
  how        {how}
  suspect    attribute 200, in 1 of 401 UPDATEs
    example  203.0.113.0/24, path 64500; 200 UPDATEs followed
    remedy   on import: strip attribute 200
  last sent  11.0.199.0/24, path 64500
  bgpsieve explain --peer 192.0.2.1 --in --peer-as=64500 {poisoned.hex()}
""")
    assert bgpsieve(*argv, "--list").stdout == (
        f"2023-11-14T22:13:22.000Z 192.0.2.1 reset: {how}; suspect: attribute 200 "
        "[strip attribute 200]\n")


def test_which_end_is_ours_is_never_made_up(tmp_path):
    talk = Talk().send(PEER, PLAIN).send(PEER, notification(6, 2))
    for argv, peer, who in [((), ENDS[ROUTER], ENDS[PEER]),
                            (("--peer", ENDS[PEER]), ENDS[PEER], "the peer"),
                            (("--peer", ENDS[ROUTER]), ENDS[ROUTER], "our router"),
                            (("-c", edge_config(tmp_path)), ENDS[PEER], "the peer")]:
        reset, = talk.resets(*argv)
        assert (reset["peer"], reset["summary"].split(" sent ")[0]) == (peer, who)
    assert not talk.resets("--peer", "192.0.2.9")


@pytest.mark.parametrize("flags,cause", [(FIN | ACK, "fin"), (RST, "rst")])
def test_an_end_without_a_notification_has_only_recent_suspects(flags, cause):
    talk = Talk().send(PEER, PLAIN + with_attribute(200)).wait(31).send(PEER, with_attribute(201))
    reset, = talk.send(ROUTER, flags=flags).send(PEER, flags=FIN | ACK).resets()
    assert (reset["cause"], reset["by"]) == (cause, "local")
    assert [suspect["element"] for suspect in reset["suspects"]] == ["attribute 201"]


def test_a_rst_outside_the_stream_ends_nothing():
    talk = Talk().send(PEER, PLAIN)
    talk.next[ROUTER] += 1 << 24
    assert not talk.send(ROUTER, flags=RST).resets()


def test_a_fin_that_overtakes_the_notification():
    talk = Talk().send(PEER, PLAIN).send(ROUTER, notification(6, 3)).send(ROUTER, flags=FIN | ACK)
    talk.packets[-2:] = reversed(talk.packets[-2:])
    assert [reset["cause"] for reset in talk.resets()] == ["cease"]


@pytest.mark.parametrize("secs,causes", [(179, []), (181, ["silence"])])
def test_silence_counts_once_the_capture_outlasts_the_hold_time(secs, causes):
    talk = Talk().send(PEER, PLAIN).wait(secs).send(PEER, bgp.keepalive())
    assert [reset["cause"] for reset in talk.resets()] == causes


def test_a_hold_timer_says_when_the_last_message_went_by():
    talk = Talk().send(PEER, PLAIN + with_attribute(200)).wait(180).send(ROUTER, notification(4, 0))
    reset, = talk.resets()
    assert (reset["quiet_ms"], reset["suspects"]) == (180000, [])
    assert b"passed here 180.0 s earlier" in bgpsieve("audit", "-", input=talk.pcap(),
                                                      text=False).stdout


def test_suspects_come_in_the_order_of_their_likelihood():
    talk = Talk().send(PEER, with_attribute(199)).wait(60)
    for part in (bgp.route("203.0.113.0/24", SID), with_attribute(6, b"", 0x40),
                 with_attribute(200) * 2, with_attribute(201), with_attribute(8, b"12345")):
        talk.send(PEER, part + PLAIN)
    assert talk.suspects(3, 1) == [
        ("attribute communities: wrong length", "mode enforce"),
        *((f"attribute {name}", f"strip attribute {name}") for name in
          ("prefix-sid", 201, 200, "communities", "atomic-aggregate"))]


def test_what_is_usual_on_the_session_is_no_suspect():
    med = with_attribute(4, bytes(4), 0x80)
    talk = Talk().send(PEER, PLAIN + with_attribute(200) * 17 + med * 3)
    assert talk.suspects(3, 1) == []


@pytest.mark.parametrize("times", [1, 100])
def test_the_attribute_that_the_notification_names_comes_first(times):
    named = bgp.attr(0xC0, 200, b"x")
    talk = Talk().send(PEER, PLAIN + with_attribute(200) * times + bgp.route("10.0.0.0/8", SID))
    assert [name for name, _ in talk.suspects(3, 9, named)] == ["attribute 200",
                                                                "attribute prefix-sid"]


def test_a_hard_reset_is_read_for_the_error_inside():
    talk = Talk().send(PEER, PLAIN + with_attribute(200))
    assert talk.suspects(6, 9, b"\3\1") == [("attribute 200", "strip attribute 200")]
    assert talk.resets()[0]["cause"] == "update_error"


def test_a_wrong_first_as_gets_its_own_rule():
    talk = Talk().send(PEER, PLAIN + bgp.route("10.0.0.0/8", path=bgp.segment(64999)))
    assert talk.suspects(3, 11) == [("attribute as-path: wrong-first-as",
                                     "drop as-path wrong-first-as")]


@pytest.mark.parametrize("family,name", [((1, 133), "ipv4-flowspec"), ((1, 222), "1/222")])
def test_a_rare_family_has_a_rule_that_drops_its_routes(tmp_path, family, name):
    flow = bgp.update(bgp.ORIGIN + bgp.as_path()
                      + bgp.mp_reach(family, b"", bytes.fromhex("050118c63364")))
    opens = [bgp.open_message(asn, families=[bgp.IPV4, family]) + bgp.keepalive()
             for asn in (bgp.PEER_AS, bgp.LOCAL_AS)]
    rule = f"drop route family {name}"
    assert Talk(opens=opens).send(PEER, PLAIN + flow).suspects(3, 10) == [(f"family {name}", rule)]
    (tmp_path / "c.conf").write_text("local-as 65000\npeer 192.0.2.1 { remote-as 64500; import p }"
                                     f"\npolicy p {{ {rule} }}\n")
    assert audit("-c", tmp_path / "c.conf", "-", input=bgp.mrt_record(flow))["dropped"] == 1


@pytest.mark.parametrize("message,answer,rule", [
    (bgp.update(bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP, b"\x21" + bytes(5)), (3, 10),
     "mode enforce; error-tolerance high"),
    (bgp.message(9, bytes(4)), (1, 3), "mode enforce; error-tolerance high"),
    (bgp.message(5, b"\0\1\0"), (7, 1), None),
], ids=["/33", "type 9", "too short to replace"])
def test_a_fault_names_error_tolerance_only_where_that_helps(message, answer, rule):
    talk = Talk().send(PEER, PLAIN + message + with_attribute(200) + PLAIN)
    assert talk.suspects(*answer)[0][1] == rule
    assert talk.resets()[0]["suspects"][0]["examples"][0]["message"] == message.hex()


def test_a_fault_that_no_filler_fits_is_only_reported():
    opens = [bgp.open_message(asn, families=[bgp.IPV6]) for asn in (bgp.PEER_AS, bgp.LOCAL_AS)]
    report = audit("-", input=Talk(opens=opens).send(PEER, bgp.update()).pcap(), status=1)
    assert [row["action"] for row in report["rules"]] == ["report"] and not report["rewritten"]


def test_a_refused_open_has_the_capabilities_that_the_router_lacks_as_suspects():
    def talk():
        return Talk(opens=[bgp.open_message(bgp.PEER_AS, role=3, extended=True),
                           bgp.open_message(bgp.LOCAL_AS, role=3)])
    assert talk().suspects(2, 0) == [("capability 6 (extended-message)", "hide-capability 6")]
    assert talk().suspects(2, 11)[0] == ("capability 9 (role)", "hide-capability 9")
    assert talk().suspects(2, 7, b"\x41\0")[0] == ("capability 65 (4-octet-as)", None)
    assert talk().suspects(2, 2) == []


def test_the_rule_for_every_attribute_parses_and_removes_it(tmp_path):
    rules = {}
    talk = Talk()
    for code in set(range(256)) - {1, 2, 3, 14, 15}:
        one = Talk(port=1000 + code).send(PEER, PLAIN[:4700] + with_attribute(code, b""))
        talk.packets += one.send(ROUTER, notification(3, 1)).packets
    for reset in talk.resets():
        suspect, = (s for s in reset["suspects"] if s["rule_in"] == "policy")
        rules[suspect["rule"]] = suspect["examples"][0]["message"]
    assert len(rules) == 251
    (tmp_path / "c.conf").write_text("local-as 65000\npeer 192.0.2.1 { remote-as 64500; import p }"
                                     "\npolicy p {\n" + "\n".join(rules) + "\n}\n")
    dump = b"".join(bgp.mrt_record(bytes.fromhex(message)) for message in rules.values())
    report = audit("-c", tmp_path / "c.conf", "-", input=dump)
    assert report["violations"] == 251


def test_real_captures(data):
    def reset(name):
        return audit(data / "pcap" / name)["resets"][0]
    assert reset("swisscom_bgp.pcap")["shutdown_message"] == (
        "pmacct received SIGINT - shutting down")
    assert reset("tcpdump_bgp-4byte-asn.pcap")["notification"]["name"] == (
        "Cease, Other Configuration Change")
