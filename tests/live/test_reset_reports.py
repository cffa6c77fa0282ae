"""However a session ends, the filter says who ended it, how, and what that end had been sent."""
import contextlib
import json
import signal
import socket
import struct

import pytest

from lab import bgp
from lab.net import wait_for
from lab.routers import ROUTERS, Frr, GoBgp
from lab.sieve import bgpsieve
from lab.speaker import TCP_REPAIR, receive, table

PEER, PEER6 = "192.0.2.1", "2001:db8::1"
RARE = bgp.route("203.0.113.0/24", bgp.attr(0xC0, 200, b"x"))
PLAIN = b"".join(bgp.route(bgp.numbered(n)) for n in range(300))


def notification(code, subcode, data=b""):
    return bgp.message(bgp.NOTIFICATION, bytes([code, subcode]) + data)


def resets(sieve, count=1):
    """Waits for so many, and returns them with the newest first."""
    def arrived():
        found = sieve.json("resets")["resets"]
        return len(found) >= count and found
    found = wait_for(arrived, "the reset")
    assert len(found) == count
    return found


def past_events(sieve):
    return [json.loads(line) for line in
            sieve.command("events", "--past", "--json").stdout.splitlines()]


def abort(sock):
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("=ii", 1, 0))
    sock.close()


def end_in_error(lab, data=RARE, **kwargs):
    session = lab.session(**kwargs)
    session.send(data)
    session.reversed().send(notification(3, 1))
    session.close()


@pytest.mark.parametrize("place", ["ingress", "egress", "bridge"])
@pytest.mark.parametrize("around", [PLAIN, table(300)], ids=["kernel", "agent"])
def test_a_reset_is_a_record_a_log_line_an_event_and_a_metric(lab, place, around):
    sieve = lab.build(place).sieve(top="metrics 127.0.0.1:9179")
    by, who = ("peer", "the peer") if place == "egress" else ("local", "our router")
    peer = "192.0.2.2" if place == "egress" else PEER
    session = lab.session()
    session.settle(sieve, lab.direction)
    session.transfer(around + RARE + around, largest=500)
    session.reversed().send(notification(3, 1))
    session.close()

    reset, = resets(sieve)
    summary = f"{who} sent NOTIFICATION 3/1 (UPDATE Message Error, Malformed Attribute List)"
    assert (reset["peer"], reset["by"], reset["cause"], reset["summary"], reset["updates"]) == (
        peer, by, "update_error", summary, 601)
    suspect, = reset["suspects"]
    assert (suspect["element"], suspect["rule"]) == ("attribute 200", "strip attribute 200")
    example, = suspect["examples"]
    assert (example["message"], example["prefixes"], example["updates_after"]) == (
        RARE.hex(), ["203.0.113.0/24"], 300)
    assert reset["direction"] == lab.direction
    assert f"peer {peer}: the session ended: {summary}; suspect: attribute 200" in sieve.log
    event = wait_for(lambda: [e for e in past_events(sieve) if e["action"] == "reset"])[0]
    assert (event["by"], event["reason"], event["summary"], event["rule"], event["time"]) == (
        by, "update_error", summary, "strip attribute 200", reset["time"])
    assert (f'bgpsieve_session_resets_total{{peer="{peer}",by="{by}",cause="update_error"}} 1\n'
            in sieve.metrics())


def test_what_the_filter_removed_is_no_suspect(lab):
    sieve = lab.build().sieve(rules="strip attribute 200")
    end_in_error(lab, PLAIN + RARE + bgp.route("203.0.114.0/24", bgp.attr(0xC0, 201, b"x")))
    assert [suspect["element"] for suspect in resets(sieve)[0]["suspects"]] == ["attribute 201"]


def test_a_fault_that_no_filler_fits_is_a_suspect(lab):
    sieve = lab.build().sieve(rules="")
    session = lab.connect().greet(families=[bgp.IPV6])
    assert session.send(bgp.update()) == bgp.update()
    session.reversed().send(notification(3, 1))
    element = "End-of-RIB for ipv4-unicast: not negotiated"
    assert [(suspect["element"], suspect["rule"]) for suspect in resets(sieve)[0]["suspects"]] == [
        (element, "error-tolerance high")]
    wait_for(lambda: any(event["action"] == "reset" for event in past_events(sieve)), "the event")
    assert [event["action"] for event in past_events(sieve)] == ["report", "reset"]


def test_a_fault_that_stays_in_a_withdrawal_is_a_suspect(lab):
    sieve = lab.build().sieve(rules="drop attribute 200")
    end_in_error(lab, bgp.update(bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP
                                 + bgp.attr(0xC0, 200, b"x"), b"\x21" + bytes(5)))
    assert [(suspect["element"], suspect["rule"]) for suspect in resets(sieve)[0]["suspects"]] == [
        ("route ipv4-unicast:210000000000: cannot be read", "error-tolerance high")]


def test_in_monitor_mode_a_malformed_attribute_is_the_first_suspect(lab):
    sieve = lab.build().sieve(peer="mode monitor")
    end_in_error(lab, bgp.route("203.0.114.0/24", bgp.attr(0xC0, 8, b"12345")) + PLAIN + RARE)
    first = resets(sieve)[0]["suspects"][0]
    assert (first["element"], first["rule"], first["rule_in"]) == (
        "attribute communities: wrong length", "mode enforce", "peer")
    assert first["examples"][0]["updates_after"] == 301


@pytest.mark.parametrize("by", ["local", "peer"])
@pytest.mark.parametrize("mode", ["enforce", "monitor"])
@pytest.mark.parametrize("cause", ["fin", "rst", "hold_timer", "cease"])
def test_each_way_of_ending_is_reported_once(lab, cause, mode, by):
    sieve = lab.build().sieve(peer=f"mode {mode}")
    session = lab.session()
    session.settle(sieve, "import")
    first, second = (session.tx, session.rx) if by == "peer" else (session.rx, session.tx)
    if cause in ("hold_timer", "cease"):
        first.sendall(notification(*{"hold_timer": (4, 0), "cease": (6, 2)}[cause]))
        receive(second, 21)
    if cause == "rst":
        abort(first)
        with pytest.raises(ConnectionResetError):
            second.recv(1)
    else:
        first.close()
        assert not second.recv(1)
    second.close()
    resets(sieve)
    end_in_error(lab, version=6)
    reset = resets(sieve, 2)[1]
    assert (reset["peer"], reset["by"], reset["cause"], reset["established"]) == (
        PEER, by, cause, True)


def test_an_end_that_vanishes_is_reported_after_the_hold_time(lab):
    sieve = lab.build().sieve()
    session = lab.connect().greet(hold=3)
    lab.sender.ignore("tcp sport 179")
    session.tx.setsockopt(socket.IPPROTO_TCP, TCP_REPAIR, 1)
    session.tx.close()
    reset, = resets(sieve)
    assert reset["summary"] == "the peer fell silent for the hold time"


def test_a_session_that_was_up_before_the_filter(lab):
    sieve = lab.build().sieve(start=False)
    session = lab.session()
    sieve.start()
    session.send(notification(6, 4))
    reset, = resets(sieve)
    assert (reset["by"], reset["cause"], reset["established"], reset["joined_late"]) == (
        "peer", "cease", True, True)


def test_a_refused_open_is_reported_and_a_collision_or_a_scan_is_not(lab):
    sieve = lab.build().sieve()
    for answer in None, notification(6, 7), notification(2, 2, b"\xfb\xf4"):
        session = lab.connect()
        if answer:
            session.send(bgp.open_message(bgp.PEER_AS))
            session.reversed().send(answer)
        session.close()
    reset, = resets(sieve)
    assert (reset["established"], reset["notification"]["detail"]) == (False, "AS 64500")
    assert f"The session with {PEER} did not come up" in sieve.command("resets").stdout


def test_a_shutdown_message_stays_text_everywhere(lab):
    sieve = lab.build().sieve(top="metrics 127.0.0.1:9179")
    text = 'Wartung für 2h\n<3>up\x1b[2J\x9b\u202e"%s\\'.encode() + b"\xff\0"
    shown = r'Wartung für 2h\x0a<3>up\x1b[2J\xc2\x9b\xe2\x80\xae\"%s\\\xff\x00'
    message = notification(6, 2, bytes([len(text)]) + text)
    lab.session().send(message)
    reset, = resets(sieve)
    assert reset["shutdown_message"] == reset["notification"]["shutdown_message"] == shown
    assert wait_for(lambda: past_events(sieve))[0]["shutdown_message"] == shown
    for output in (sieve.log, sieve.command("resets").stdout,
                   sieve.command("events", "--past").stdout,
                   bgpsieve("explain", message.hex()).stdout):
        assert f'"{shown}"\n' in output and output.replace("\n", "").isprintable()
    assert "Wartung" not in sieve.metrics()


def test_a_flapping_peer_pushes_out_only_its_own_resets(lab):
    sieve = lab.build().sieve()
    end_in_error(lab, version=6)
    for _ in range(20):
        end_in_error(lab)
    wait_for(lambda: sieve.json("resets")["resets"][0]["number"] == 21)
    report = sieve.json("resets")
    assert [reset["number"] for reset in report["resets"]] == [*range(21, 5, -1), 1]
    assert {row["peer"]: row["count"] for row in report["counts"]} == {PEER: 20, PEER6: 1}
    assert [reset["peer"] for reset in sieve.json("resets", "--peer", PEER6)["resets"]] == [PEER6]
    assert sieve.json("resets", "--count", "2")["more"] == 15
    text = sieve.command("resets").stdout
    assert text.count("The session with") == 5 and "There are 12 more" in text


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGUSR2, signal.SIGKILL])
def test_resets_outlast_the_agent_and_are_not_reported_again(lab, ending):
    sieve = lab.build().sieve()
    end_in_error(lab)
    before = resets(sieve)
    wait_for(lambda: not [peer for peer in sieve.peers() if peer.get("port")])
    sieve.stop(ending)
    assert resets(sieve) == before
    sieve.start()
    end_in_error(lab)
    assert resets(sieve, 2)[1:] == before
    assert sieve.json("resets")["counts"][0]["count"] == 2


def test_clear_forgets_the_resets_of_one_peer_or_all_and_keeps_the_counts(lab):
    sieve = lab.build().sieve()
    end_in_error(lab)
    end_in_error(lab, version=6)
    resets(sieve, 2)
    assert sieve.command("resets", "--clear", "--peer", PEER).stdout == "Cleared 1 reset.\n"
    assert resets(sieve)[0]["peer"] == PEER6
    assert sieve.json("resets", "--clear")["cleared"] == 1
    assert sieve.command("resets").stdout == "No reset is on record.\n"
    end_in_error(lab)
    assert resets(sieve)[0]["number"] == 3
    assert sum(row["count"] for row in sieve.json("resets")["counts"]) == 3


def test_write_saves_the_suspects_for_audit(lab, tmp_path):
    sieve = lab.build().sieve()
    out = tmp_path / "suspects.mrt"
    out.write_text("earlier")
    assert "no suspect message" in sieve.command("resets", "--write", out, status=2).stderr
    assert out.read_text() == "earlier"
    both = bgp.route("203.0.114.0/24", bgp.attr(0xC0, 201, b"y"), bgp.attr(0xC0, 202, b"z"))
    end_in_error(lab, PLAIN + RARE + PLAIN + both + PLAIN)
    resets(sieve)
    assert "wrote 2 messages" in sieve.command("resets", "--write", out, "--clear").stderr
    assert list(bgp.mrt_messages(out.read_bytes())) == [RARE, both]
    peer, = json.loads(bgpsieve("audit", "--json", out).stdout)["peers"]
    assert (peer["peer"], peer["remote_as"], peer["direction"], peer["updates"]) == (
        PEER, bgp.PEER_AS, "import", 2)


def test_the_explain_command_that_it_prints_works(lab):
    sieve = lab.build().sieve()
    end_in_error(lab)
    resets(sieve)
    _, verb, *argv = sieve.command("resets").stdout.splitlines()[-1].split()
    assert sieve.json(verb, *argv)["announced"] == ["203.0.113.0/24"]


@pytest.mark.parametrize("kind", ROUTERS, ids=lambda kind: kind.__name__)
def test_the_remedy_for_what_a_real_router_resets_on_keeps_the_session(lab, kind):
    sieve = lab.build().sieve()
    bad = bgp.update(bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP, b"\x21\xc6\x33\x64\0\0")
    router = kind(lab).connect()
    with contextlib.suppress(ConnectionError):
        router.sock.sendall(PLAIN + bad + RARE)
    reset, = resets(sieve)
    first = reset["suspects"][0]
    assert (reset["by"], reset["cause"], first["examples"][0]["message"]) == (
        "local", "update_error", bad.hex())

    lab.close()
    lab.build().sieve(peer=first["rule"])
    router = kind(lab).connect()
    router.sock.sendall(PLAIN + bad)
    router.sync(RARE)


@pytest.mark.parametrize("kind,since", [(Frr, 10), (GoBgp, 4)], ids=["Frr", "GoBgp"])
def test_the_capability_on_which_a_real_router_refuses_the_open(lab, kind, since):
    if kind.major_version() < since:
        pytest.skip("needs a daemon that reads the software version")
    sieve = lab.build().sieve()
    router = kind(lab)
    plain = bgp.open_message(bgp.PEER_AS)[19:]
    more = b"\2\x0f\xc8\0\x4b\x0bexample/1.0"
    with lab.sender.socket(socket.AF_INET, socket.SOCK_STREAM) as sock:
        sock.connect((router.address, 179))
        sock.sendall(bgp.message(bgp.OPEN, plain[:9] + bytes([plain[9] + len(more)]) + plain[10:]
                                 + more))
        reset, = resets(sieve)
    assert not reset["established"] and reset["suspects"][0]["rule"] == "hide-capability 75"


def test_a_file_of_another_version_is_refused_and_set_aside(lab):
    sieve = lab.build().sieve()
    sieve.stop()
    with open(sieve.run_dir / "resets", "r+b") as file:
        file.seek(16)
        file.write(struct.pack("=I", 2))
    assert "has version 2, and this release reads version 1" in sieve.command(
        "resets", status=2).stderr
    sieve.start()
    end_in_error(lab)
    assert resets(sieve) and (sieve.run_dir / "resets.old").exists() and "resets.old" in sieve.log
