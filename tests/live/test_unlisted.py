"""BGP that is not filtered shows up: sessions with no peer, links with no program."""
import re
import signal
import socket
import struct
import subprocess
import time

import pytest

from lab import bgp, packets
from lab.net import wait_for
from lab.rogue import Rogue
from lab.routers import Bird, Frr
from lab.speaker import POISON, receive, table
from lab.topology import ADDRESSES, PLACES

METRICS = "metrics 127.0.0.1:9179"
MISTYPED = {"peers": ["192.0.2.11"]}


def unlisted(sieve, count=None):
    def listed():
        found = sieve.json("show", "peers", "--unlisted")["unlisted"]
        return [found] if count in (None, len(found)) else None
    return wait_for(listed, f"{count} unlisted sessions")[0]


def blocks(sieve):
    return sieve.command("show", "peers", "--unlisted").stdout


@pytest.mark.parametrize("place,top", [
    *((place, "") for place in PLACES), ("bridge", "interface inner"),
    ("ingress", "unknown-peers monitor")])
def test_a_mistyped_peer_shows_everywhere_and_its_block_mends_it(lab, place, top):
    config = lab.build(place).config(top=f"{METRICS}\n{top}", **MISTYPED)
    sieve, session = lab.sieve(config), lab.connect()
    for ours, theirs in ((bgp.open_message(bgp.PEER_AS), bgp.open_message(bgp.LOCAL_AS)),
                         (bgp.keepalive(), bgp.keepalive())):
        session.send(ours)
        session.reversed().send(theirs)
    peer, asn = ("192.0.2.2", bgp.LOCAL_AS) if place == "egress" else ("192.0.2.1", bgp.PEER_AS)
    found, = unlisted(sieve, 1)
    assert (found["address"], found["remote_as"]) == (peer, asn)
    assert re.search(rf"\n{peer} +{asn} .* {lab.link} .* UNLISTED",
                     sieve.command("show", "peers").stdout)
    assert "no peer covers 1 session;" in sieve.command("stats").stdout
    assert f'bgpsieve_unlisted_session_info{{address="{peer}"' in sieve.metrics()
    wait_for(lambda: f"no peer covers the session with {peer} (AS {asn})" in sieve.log)
    assert "peer 192.0.2.11 has no session: is it mistyped?" in sieve.log
    assert f"peer {peer} {{\n    remote-as {asn}\n}}\n" in blocks(sieve)

    sieve.reload(config + blocks(sieve).replace("}", f"{lab.direction} edge }}"))
    session.join(sieve).check_filtered()
    assert not unlisted(sieve) and "\nbgpsieve_unlisted_sessions 0\n" in sieve.metrics()
    assert sieve.log.count("no peer covers") == 1


@pytest.mark.parametrize("peer_as", [bgp.PEER_AS, bgp.LOCAL_AS])
def test_a_late_ack_does_not_make_two_sessions_of_one(lab, peer_as):
    """With both ports listed, the inner one learns of the session an ACK before the outer one."""
    sieve = lab.build("bridge").sieve(top="interface inner", **MISTYPED)
    time.sleep(1.1)  # after a quiet second, the agent reads the list as soon as it changes
    session = lab.connect()
    session.send(bgp.open_message(peer_as))
    session.reversed().send(bgp.open_message(bgp.LOCAL_AS))
    session.send(bgp.keepalive())
    session.tx.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 0)
    session.reversed().send(bgp.keepalive())
    found, = unlisted(sieve, 1)
    assert (found["address"], found["interface"]) == ("192.0.2.1", "outer")
    assert found["either_end"] == (peer_as == bgp.LOCAL_AS)
    wait_for(lambda: f"192.0.2.1 (AS {peer_as}) on outer" in sieve.log)
    assert sieve.log.count("no peer covers") == 1


@pytest.mark.parametrize("kind", [Bird, Frr])
def test_first_config_in_front_of_a_real_router(lab, kind):
    lab.build("bridge")
    sieve = lab.sieve("local-as 65000\ninterface outer\n")
    router = kind(lab, peer_as=4200000000, password="secret").connect()
    unlisted(sieve, 1)
    assert "remote-as 4200000000\n" in blocks(sieve) and "password-file" in blocks(sieve)
    sieve.reload(sieve.config.read_text() + blocks(sieve).replace("}", 'password "secret" }'))
    router.sync(bgp.route("198.51.100.0/24", path=bgp.segment(4200000000)))
    wait_for(lambda: [peer["enforced"] for peer in sieve.peers()] == [True])


@pytest.mark.parametrize("top", ["", "interface inner"])
def test_a_running_session_shows_with_its_next_keepalive(lab, top):
    session = lab.build("bridge").session(6)
    sieve = lab.sieve(top=top, **MISTYPED)
    session.reversed().send(bgp.keepalive())
    session.send(bgp.keepalive())
    if top:
        wait_for(lambda: "Keep the block of the one that is not your router" in blocks(sieve))
        assert re.findall(r"^# peer (\S+)", blocks(sieve), re.M) == list(ADDRESSES[6])
    else:
        unlisted(sieve, 1)
        assert re.search(r"peer 2001:db8::1 {\n +remote-as external .*\n +mode monitor",
                         blocks(sieve))
    sieve.stop(signal.SIGUSR2)
    sieve.start()
    assert len(unlisted(sieve)) == 1
    sieve.reload(sieve.config.read_text() + blocks(sieve))


def test_a_link_local_peer_gets_its_interface(lab):
    lab.build()
    for host, number in ((lab.sender, 1), (lab.receiver, 2)):
        host.ip(f"addr add fe80::{number}/64 dev eth0 nodad")
    sieve = lab.sieve(**MISTYPED)
    lab.connect(ends=("fe80::1", "fe80::2"), links=("eth0", "eth0")).greet(receiver_as=64496)
    unlisted(sieve, 1)
    assert "fe80::1 interface eth0 {\n    remote-as 64500\n    local-as 64496\n" in blocks(sieve)
    sieve.reload(sieve.config.read_text() + blocks(sieve))
    assert not unlisted(sieve)


@pytest.mark.parametrize("ending", ["close", "reset", "silence"])
def test_a_session_that_ends_leaves_the_list(lab, ending):
    sieve = lab.build().sieve(**MISTYPED)
    session = lab.connect().greet(hold=3 if ending == "silence" else 180)
    wait_for(lambda: session.reversed().send(bgp.keepalive()) and unlisted(sieve))
    if ending == "close":
        session.close()
    elif ending == "reset":
        session.tx.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        session.tx.close()
    unlisted(sieve, 0)


def test_a_caller_that_the_router_does_not_answer_is_not_listed(lab):
    sieve = lab.build().sieve(top="unknown-peers monitor", **MISTYPED)
    lab.connect().send(bgp.open_message(666) + bgp.keepalive())
    wait_for(sieve.peers)
    lab.session(6)
    assert wait_for(lambda: [found["address"] for found in unlisted(sieve)]) == ["2001:db8::1"]


def test_a_blocked_attempt_of_the_router_is_listed(lab):
    sieve = lab.build("egress").sieve(top="unknown-peers drop", **MISTYPED)
    sock = lab.sender.socket()
    sock.setblocking(False)
    sock.connect_ex(("192.0.2.2", 179))
    assert unlisted(sieve, 1)[0]["mode"] == "drop"
    wait_for(lambda: "session with 192.0.2.2 on eth0, so it is blocked" in sieve.log)


@pytest.mark.parametrize("place,top", [("ingress", ""), ("bridge", "interface inner")])
def test_a_flood_adds_nothing_and_pushes_nothing_out(lab, place, top):
    """More made-up sessions than any map holds, with both of their directions forged."""
    sieve = lab.build(place).sieve(top=top, **MISTYPED)
    port = lab.session().tx.getsockname()[1]
    unlisted(sieve, 1)
    rogue, hello = Rogue(lab), bgp.open_message(666) + bgp.keepalive()
    ours = "192.0.2.2"
    for n in range(5000):
        made_up = f"198.18.{n >> 8}.{n & 255}"
        for src, dst, ports, seq, ack, payload, flags in (
                (made_up, ours, (40000, 179), 1, 1, hello, packets.ACK),
                (ours, made_up, (179, 40000), 1, 1 + len(hello), hello, packets.ACK),
                (made_up, ours, (40000, 179), 1 + len(hello), 1 + len(hello), b"", packets.ACK),
                ("192.0.2.1", ours, (port, 179), n * 858993, 0, b"", packets.RST)):
            rogue.emit(packets.ip(src, dst, packets.tcp(src, dst, ports, seq, ack, payload, flags)))
    lab.session(6)
    assert [(found["address"], found["remote_as"]) for found in unlisted(sieve, 2)] == [
        ("192.0.2.1", bgp.PEER_AS), ("2001:db8::1", bgp.PEER_AS)]
    assert "198.18" not in sieve.log


def test_a_detached_link_is_not_enforced(lab):
    sieve = lab.build().sieve(top=f"{METRICS}\ninterface late*")
    session = lab.session()
    session.send(table(3))
    assert 'bgpsieve_interface_attached{interface="eth0",state="attached"} 1\n' in sieve.metrics()
    assert 'bgpsieve_interface_attached{interface="late*",state="absent"} 0\n' in sieve.metrics()
    assert sieve.peers()[0]["enforced"]
    lab.receiver.ip("link del eth0")
    wait_for(lambda: 'interface="eth0",state="absent"} 0\n' in sieve.metrics())
    assert not any(peer["enforced"] for peer in sieve.peers())
    assert not re.search(r"bgpsieve_session_enforced{.*} 1\n", sieve.metrics())
    assert "eth0: not filtered: no such interface" in sieve.command("stats").stdout


def test_a_short_pool_has_a_metric(lab):
    sieve = lab.build().sieve(top=METRICS, start=False)
    sieve.run_dir.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m,mode=700", "small", sieve.run_dir],
                   check=True)
    sieve.start()
    sessions = [lab.session() for _ in range(40)]
    sent = bgp.route("10.0.0.0/8", bgp.attr(0xC0, 200, bytes(4000)), bgp.ext(POISON))
    assert "\nbgpsieve_pool_short 0\n" in sieve.metrics()
    ballast = sieve.run_dir / "ballast"
    with pytest.raises(OSError, match="No space"):
        ballast.write_bytes(bytes(16 << 20))
    for session in sessions:  # the agent must hold each of these
        session.tx.sendall(sent[:-1])
    wait_for(lambda: "\nbgpsieve_pool_short 1\n" in sieve.metrics())
    assert "slows sessions: the run directory is full" in sieve.command("stats").stdout
    for session in sessions:
        session.tx.sendall(sent[-1:])
        assert POISON not in receive(session.rx, len(sent))
    # The history cannot grow either, and reuses the room that it has.
    wait_for(lambda: sieve.row()["updates"] == len(sessions))
    assert 0 < len(sieve.json("why", "10.0.0.0/8", "--count", "99")["updates"]) < len(sessions)
    ballast.unlink()
    wait_for(lambda: "\nbgpsieve_pool_short 0\n" in sieve.metrics())


def test_a_stale_config_has_a_metric(lab):
    sieve = lab.build().sieve(top=METRICS)
    assert "\nbgpsieve_config_stale 0\n" in sieve.metrics()
    sieve.stop(signal.SIGUSR2)
    sieve.config.write_text("nonsense")
    sieve.start()
    assert "\nbgpsieve_config_stale 1\n" in sieve.metrics()
    assert "nonsense" in sieve.json("show", "peers")["config_stale_reason"]
    sieve.reload(lab.config(top=METRICS))
    assert "\nbgpsieve_config_stale 0\n" in sieve.metrics()
