"""What the kernel decides, what the agent does, and that no byte slips between them."""
import bz2
import json
import signal
import socket
import struct
import re
import subprocess
import time

import pytest

from lab import bgp
from lab.net import wait_for
from lab.speaker import (ALLOWED, FORBIDDEN, POISON, assert_filtered, is_silent, receive, table)
from lab.topology import PLACES

CLEAN = bgp.route("198.51.100.0/24", bgp.ext(ALLOWED))
DIRTY = bgp.route("203.0.113.0/24", bgp.ext(ALLOWED, FORBIDDEN))


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("place,mode", [(place, "") for place in PLACES]
                         + [("ingress", "xdp"), ("bridge", "xdp")])
def test_table_is_filtered(lab, place, mode, version):
    lab.build(place)
    sieve = lab.sieve(interface=f"{lab.link} {mode}")
    assert sieve.interfaces()[lab.link]["mode"] == (mode or "tc")
    sent = table(6000)
    assert_filtered(sent, lab.session(version).transfer(sent))
    wait_for(lambda: sieve.row(lab.direction)["updates"] == 6000)
    agent = sieve.row(lab.direction)["agent"]
    assert (agent["updates_rewritten"], agent["updates_dropped"]) == (2000, 2000)


def bgpdump(messages, path):
    path.write_bytes(b"".join(map(bgp.mrt_record, messages)))
    return [subprocess.run(["bgpdump", "-q", *form, path], capture_output=True, text=True,
                           check=True).stdout for form in (["-m"], [])]


@pytest.mark.parametrize("place", PLACES)
def test_real_updates_lose_only_their_ext_communities(lab, data, place):
    dump = bz2.decompress((data / "mrt/rv2.updates.20260222.1530.bz2").read_bytes())
    sent = [m for m in bgp.mrt_messages(dump) if m[18] == bgp.UPDATE]
    assert len(sent) == 49220
    lab.build(place).sieve(rules="strip ext-community any")
    stream = b"".join(sent)
    got = [after for _, after in bgp.paired(stream, lab.session().transfer(stream, largest=9000))]

    carrying = [16 in bgp.decode(m).attributes for m in sent]
    assert sum(carrying) == 2357
    assert [a != b for a, b in zip(sent, got)] == carrying
    routes_before, text_before = bgpdump(sent, lab.directory / "before.mrt")
    routes_after, text_after = bgpdump(got, lab.directory / "after.mrt")
    lines_before, lines_after = set(routes_before.splitlines()), set(routes_after.splitlines())
    assert lines_before <= lines_after and len(lines_before) > 49220
    assert all(re.search(r"\|W\|.*\|(254\.[\d.]+|fe[0-7].:[\da-f:]+)/", line)
               for line in lines_after - lines_before)
    # bgpdump has no name for attribute 16, and shows it by its flags and code.
    assert text_before.count(", 16, ") == 2357 and ", 16, " not in text_after


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("community", [FORBIDDEN, POISON], ids=["strip", "drop"])
def test_violation_split_at_every_offset(lab, place, community):
    lab.build(place).sieve()
    session = lab.session()
    sent = bgp.route("203.0.113.0/24", bgp.ext(ALLOWED, community))
    for offset in range(1, len(sent)):
        session.tx.sendall(sent[:offset])
        assert is_silent(session.rx, 0.005), f"bytes arrived before the verdict, at {offset}"
        session.tx.sendall(sent[offset:])
        assert_filtered(sent, receive(session.rx, len(sent)))


def leave_to_the_kernel(lab, sieve, session):
    """
    A receiver that has just sent data delays its ACKs. With two segments in flight the sender then
    repeats one within milliseconds, and that would shut the gate with no agent to open it.
    """
    session.rx.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
    session.settle(sieve, lab.direction)
    sieve.pause()


@pytest.mark.parametrize("place", PLACES)
def test_kernel_passes_clean_updates_while_the_agent_is_stopped(lab, place):
    sieve = lab.build(place).sieve()
    session = lab.session()
    leave_to_the_kernel(lab, sieve, session)
    for _ in range(50):
        assert session.send(CLEAN) == CLEAN
    session.tx.sendall(DIRTY)
    assert is_silent(session.rx, 0.7)
    kernel = sieve.row(lab.direction)["kernel"]
    assert (kernel["updates_passed"], kernel["segments_violation"]) == (50, 1)
    sieve.resume()
    assert_filtered(DIRTY, receive(session.rx, len(DIRTY)))


def test_an_update_waits_for_its_last_prefix(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    session.settle(sieve, lab.direction)
    long = bgp.update(bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP,
                      b"".join(bgp.prefix(bgp.numbered(n)) for n in range(900)))
    session.hold(long[:-1])
    session.tx.sendall(long[-1:] + CLEAN)
    assert receive(session.rx, len(long + CLEAN)) == long + CLEAN
    session.check_filtered()


def test_bpftool_prints_the_counters_by_name(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    for sent, times in ((CLEAN, 7), (DIRTY, 3), (bgp.route("10.0.0.0/8", bgp.ext(POISON)), 2)):
        for _ in range(times):
            session.settle(sieve, lab.direction)
            session.send(sent)
    wait_for(lambda: sieve.row()["updates"] == 12)
    dump = json.loads(lab.receiver.run("bpftool", "map", "dump", "pinned",
                                       sieve.pin_dir / "counters").stdout)
    row, = [r["value"] for r in dump if r["key"] == {"peer": "192.0.2.1", "direction": "import"}]
    assert row["kernel"]["updates_passed"] == 7
    assert row["kernel"]["segments_violation"] == row["kernel"]["violations"]["ext_community"] == 5
    assert (row["agent"]["updates_rewritten"], row["agent"]["updates_dropped"]) == (3, 2)
    assert row == {side: sieve.row()[side] for side in ("kernel", "agent")}


def test_reassembly_has_a_counter_of_its_own(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    session.settle(sieve, lab.direction)
    before = sieve.row()["kernel"]["segments_reassembly"]
    session.tx.sendall(CLEAN[:30])
    wait_for(lambda: sieve.row()["kernel"]["segments_reassembly"] > before)
    assert sieve.row()["kernel"]["segments_violation"] == 0


@pytest.mark.parametrize("place,mode", [("ingress", "xdp"), ("ingress", "tc"), ("bridge", "xdp")])
def test_tag_marks_the_packets_that_carry_it(lab, place, mode):
    lab.build(place)
    sieve = lab.sieve(rules="tag ext-community rt 64500:666", top="tag-mark 0x77",
                      interface=f"{lab.link} {mode}")
    lab.filter_host.nft(f'add table netdev t; add chain netdev t c {{ type filter hook ingress '
                        f'device "{lab.link}" priority 0; }}; add rule netdev t c meta mark != 0 '
                        'counter; add rule netdev t c meta mark 0x77 counter')

    def marked():
        listing = json.loads(lab.filter_host.run("nft", "-j", "list", "ruleset").stdout)
        return {item["rule"]["expr"][1]["counter"]["packets"]
                for item in listing["nftables"] if "rule" in item}

    session = lab.session()
    leave_to_the_kernel(lab, sieve, session)
    assert session.send(CLEAN) == CLEAN and marked() == {0}
    assert session.send(DIRTY) == DIRTY and marked() == {1}
    assert session.send(CLEAN) == CLEAN and marked() == {1}
    assert sieve.row()["kernel"]["updates_tagged"] == 1
    sieve.resume()
    session.tx.sendall(DIRTY[:40])
    session.tx.sendall(DIRTY[40:])
    assert receive(session.rx, len(DIRTY)) == DIRTY
    # Until they are acknowledged, the sender or the agent may send the same bytes again.
    session.settle(sieve, lab.direction)
    count, = marked()
    assert count >= 2 and session.send(CLEAN) == CLEAN and marked() == {count}


def test_both_directions_have_their_own_policy(lab):
    lab.build().sieve()
    back = lab.session().reversed()
    local_pref, non_transitive = bgp.attr(0x40, 5, bytes(4)), bytes.fromhex("4300000000000002")
    got = bgp.decode(back.send(bgp.route("10.0.0.0/8", local_pref,
                                         bgp.ext(FORBIDDEN, non_transitive))))
    assert got.ext == [FORBIDDEN] and 5 not in got.attributes


def test_bad_header_is_delivered_and_nothing_after_it(lab):
    sieve = lab.build().sieve()
    for header in (b"\xfe" + bgp.keepalive()[1:], b"\xff" * 16 + struct.pack("!HB", 4097, 2)):
        session = lab.session()
        session.tx.sendall(CLEAN + header + DIRTY)
        assert receive(session.rx, len(CLEAN) + 19) == CLEAN + header
        assert is_silent(session.rx, 0.5)
        notification = bgp.message(bgp.NOTIFICATION, b"\1\1")
        assert session.reversed().send(notification) == notification
    assert sieve.row()["agent"]["findings"]["session_error"] == 2


def test_extended_message_is_filtered(lab):
    lab.build().sieve()
    session = lab.connect().greet(extended=True)
    for community in (FORBIDDEN, POISON):
        head = bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP + bgp.ext(ALLOWED, community)
        count = (65535 - 23 - len(head)) // 4
        sent = bgp.update(head, b"".join(bgp.prefix(bgp.numbered(n)) for n in range(count)))
        assert_filtered(sent, session.transfer(sent))


def test_idle_agent_does_not_wake(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    session.settle(sieve, lab.direction)

    def switches():
        with open(f"/proc/{sieve.process.pid}/status") as status:
            return [line for line in status if "ctxt_switches" in line]

    def sleeps_through_clean_traffic():
        before = switches()
        for _ in range(10):
            session.send(CLEAN)
            time.sleep(0.03)
        return switches() == before
    wait_for(sleeps_through_clean_traffic)


def test_a_monitored_session_that_outruns_the_agent_is_read_whole(lab):
    """Segments from before the stream had a gate still wait in the ring when later ones use it."""
    sieve = lab.build().sieve(peer="mode monitor\n export edge")
    sieve.pause()
    session = lab.connect()
    ours = session.reversed()
    ours.tx.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    session.send(bgp.open_message(bgp.PEER_AS) + bgp.keepalive())
    session.transfer(table(5000))
    ours.send(bgp.open_message(bgp.LOCAL_AS) + bgp.keepalive() + table(3))
    sieve.resume()
    for _ in range(500):
        ours.send(bgp.keepalive())
    wait_for(lambda: [(sieve.row(way) or {}).get("updates") for way in ("import", "export")]
             == [5000, 3], "every UPDATE to be counted")


@pytest.mark.parametrize("late,count", [(False, 60000), (True, 15000)])
def test_the_next_agent_reads_on_in_a_monitored_backlog(lab, late, count):
    """A connection with no handshake has a smaller share of the ring."""
    lab.build()
    session = lab.session() if late else None
    sieve = lab.sieve(peer="mode monitor")
    sieve.pause()
    session = session or lab.session()
    session.transfer(table(count))
    sieve.resume()
    time.sleep(0.005)  # for the first agent to read a part
    sieve.stop(signal.SIGUSR2)
    session.send(bgp.keepalive())
    sieve.start()
    wait_for(lambda: (sieve.row() or {}).get("updates") == count, "every UPDATE to be counted")
