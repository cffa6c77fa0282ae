"""A stop, or a reload that unlists a link, while a neighbour is too busy to take its bytes."""
import signal
import subprocess
import threading
import time

import pytest

from lab import bgp, scenes, stacks
from lab.net import wait_for
from lab.speaker import assert_filtered, assert_whole, is_silent
from live.test_owed_bytes import LONG, TABLE, clog


def is_attached(lab):
    return "xdp" in lab.filter_host.run("ip", "link", "show", lab.link).stdout


def link_state(sieve):
    link = sieve.interfaces()["eth0"]
    return link["state"], link["attached"]


def await_notice(sieve, peers=1):
    wait_for(lambda: sieve.log.count("too busy to read") == peers, "the agent to say why it waits",
             15)


def clogged_filter(lab, place, **config):
    return lab.build(place, stacks.SINGLE_SEGMENTS).sieve(**config), clog(lab.session())


@pytest.mark.parametrize("place", ["ingress", "egress"])
def test_stop_waits_for_a_neighbour_that_is_too_busy_to_read(lab, place):
    """And through an outage."""
    sieve, session = clogged_filter(lab, place)
    sieve.send(signal.SIGTERM)
    await_notice(sieve)
    lab.receiver.ignore("meta l4proto tcp")
    time.sleep(6.5)  # for three window probes
    lab.receiver.nft("delete table inet deaf")
    assert_whole(TABLE, scenes.receive_within(session.rx, len(TABLE)))
    wait_for(lambda: not sieve.pin_dir.exists(), "the programs to go")
    assert "may reset" not in sieve.log


def test_stop_waits_no_longer_once_the_busy_neighbour_falls_silent(lab):
    sieve, _ = clogged_filter(lab, "egress")
    sieve.send(signal.SIGTERM)
    await_notice(sieve)
    lab.receiver.ignore("meta l4proto tcp")
    wait_for(lambda: not sieve.pin_dir.exists(), "the programs to go", 25)
    assert "may reset" in sieve.log


def test_stop_does_not_take_an_idle_neighbour_for_a_busy_one(lab):
    """Its window ends up smaller than the filter's last offer, and no more data comes to use it."""
    lab.build("egress", stacks.SINGLE_SEGMENTS).receiver.sysctl("ipv4/tcp_rmem", "4096 4096 4096")
    sieve = lab.sieve()
    for _ in range(4):
        scenes.carry(scenes.FROM_HANDSHAKE, lab.session(), scenes.large_updates(_ + 1))
    sieve.send(signal.SIGTERM)
    wait_for(lambda: not sieve.pin_dir.exists(), "the programs to go", 25)
    assert "too busy" not in sieve.log and "may reset" not in sieve.log


@pytest.mark.parametrize("listed_again", [False, True])
def test_unlisted_link_stays_for_a_neighbour_that_is_too_busy_to_read(lab, listed_again):
    sieve, session = clogged_filter(lab, "egress")
    sieve.reload(lab.config(interface="absent*"))
    assert "too busy to read" in sieve.log and is_attached(lab)
    assert link_state(sieve) == ("leaving", False)
    if listed_again:
        sieve.reload(lab.config())
        assert link_state(sieve) == ("attached", True)
    assert_whole(TABLE, scenes.receive_within(session.rx, len(TABLE)))
    if listed_again:
        time.sleep(2.5)
        session.check_filtered()
    else:
        wait_for(lambda: not is_attached(lab), "the link to be detached")
    assert "may reset" not in sieve.log


@pytest.mark.parametrize("scoped", [True, False])
def test_unlisted_link_that_waits_blocks_no_other_session(lab, scoped):
    """The other peer is listed for that link alone, or leaves the config with it."""
    lab.build("egress", stacks.SINGLE_SEGMENTS)
    peers = ["192.0.2.2", "2001:db8::2 interface eth0" if scoped else "2001:db8::2"]
    sieve = lab.sieve(top="unknown-peers drop", peers=peers)
    busy, other = lab.session(), lab.session(6)
    clog(busy)
    sieve.reload(lab.config(interface="absent*", top="unknown-peers drop",
                            peers=peers if scoped else peers[:1]))
    assert "too busy to read" in sieve.log
    other.tx.sendall(bgp.keepalive())
    assert scenes.receive_within(other.rx, 19, 3) == bgp.keepalive()


def test_link_that_is_unlisted_during_a_wait_gets_its_five_seconds(lab):
    """Its receiver was idle, and loses what is sent in the first second."""
    lab.build("egress", stacks.SINGLE_SEGMENTS)
    lab.sender.join("eth1", lab.receiver, "eth1", stacks.SINGLE_SEGMENTS)
    ends = ("198.51.100.1", "198.51.100.2")
    for host, address in zip((lab.sender, lab.receiver), ends):
        host.ip(f"addr add {address}/24 dev eth1")
    peers = ["192.0.2.2", ends[1]]
    sieve = lab.sieve(top="interface eth1", peers=peers)
    busy, idle = lab.session(), lab.session(ends=ends)
    idle.hold(LONG[:-5])
    clog(busy)
    sieve.reload(lab.config(interface="eth1", peers=peers))
    assert "too busy to read" in sieve.log
    lab.receiver.ignore("iifname eth1 meta l4proto tcp")
    mend = threading.Timer(1, lab.receiver.nft, ["delete table inet deaf"])
    mend.start()
    sieve.reload(lab.config(interface="absent*", peers=peers))
    mend.join()
    idle.tx.sendall(LONG[-5:])
    assert_whole(LONG, scenes.receive_within(idle.rx, len(LONG), 5))


def test_commands_during_a_stop_say_that_the_agent_is_stopping(lab):
    sieve, session = clogged_filter(lab, "egress")
    first = sieve.host.start(sieve.binary, "detach", *sieve.options, stderr=subprocess.PIPE)
    await_notice(sieve)
    assert first.poll() is None
    assert "detaching" in sieve.command("detach", status=2).stderr
    sieve.command("reload", status=2)
    for name in "SIGHUP", "SIGUSR2":
        sieve.send(getattr(signal, name))
        wait_for(lambda: f"{name} is ignored" in sieve.log, "the signal to be refused")
    assert link_state(sieve) == ("leaving", False)
    assert not is_silent(first.stderr, 5), "the command does not say why it waits"
    assert_whole(TABLE, scenes.receive_within(session.rx, len(TABLE)))
    assert first.communicate(timeout=15)[1].count(b"too busy to read") == 1
    assert first.returncode == 0


def test_peer_that_leaves_the_config_with_its_link_gets_what_it_is_owed(lab):
    sieve, session = clogged_filter(lab, "egress", top="unknown-peers drop")
    sieve.reload(lab.config(interface="absent*", top="unknown-peers drop", peers=["192.0.2.77"]))
    assert_whole(TABLE, scenes.receive_within(session.rx, len(TABLE), 8))


def test_every_busy_neighbour_is_named(lab):
    sieve, _ = clogged_filter(lab, "egress")
    other = clog(lab.session(6))
    sieve.send(signal.SIGTERM)
    await_notice(sieve, peers=2)
    assert "192.0.2.2: a router" in sieve.log and "2001:db8::2: a router" in sieve.log
    other.close()


@pytest.mark.parametrize("first", ["", "interface inner"])
def test_session_that_moves_to_a_listed_link_is_filtered_during_the_wait(lab, first):
    sieve = lab.build("bridge", stacks.SINGLE_SEGMENTS).sieve(top=first, peer="export edge")
    session = clog(lab.session())
    sieve.reload(lab.config(interface="inner", peer="export edge"))
    assert sieve.interfaces()["outer"]["state"] == "leaving"
    session.reversed().check_filtered()
    assert_whole(TABLE, scenes.receive_within(session.rx, len(TABLE)))
    wait_for(lambda: "outer" not in sieve.interfaces(), "the link to be detached")
    assert "may reset" not in sieve.log


def test_session_keeps_its_policy_while_a_leaving_link_waits_with_open_windows(lab):
    sieve = lab.build("bridge", stacks.SINGLE_SEGMENTS).sieve(peer="export edge")
    session = lab.session()
    session.hold(LONG[:-5])
    sieve.reload(lab.config(interface="inner", peer="export edge"))
    session.reversed().check_filtered()
    session.tx.sendall(LONG[-5:])
    assert_filtered(LONG, scenes.receive_within(session.rx, len(LONG)))
    wait_for(lambda: "outer" not in sieve.interfaces(), "the link to be detached")
    assert "has yet to take" in sieve.log and "may reset" not in sieve.log


@pytest.mark.parametrize("place,listed", [("egress", "absent*"), ("bridge", "inner")])
def test_unlisted_link_waits_through_a_silence_that_the_session_survives(lab, place, listed):
    """First the sender pauses inside an UPDATE, and then the receiver is cut off."""
    sieve = lab.build(place, stacks.SINGLE_SEGMENTS).sieve()
    session = lab.session()
    session.hold(LONG[:-5])
    sieve.reload(lab.config(interface=listed))
    time.sleep(12)  # with the reload's five, longer than a stop waits for an answer
    lab.receiver.ignore("meta l4proto tcp")
    session.tx.sendall(LONG[-5:])
    time.sleep(2.5)
    lab.receiver.nft("delete table inet deaf")
    assert_filtered(LONG, scenes.receive_within(session.rx, len(LONG)))
    wait_for(lambda: lab.link not in sieve.interfaces(), "the link to be detached")
    assert "may reset" not in sieve.log


def test_unlisted_link_waits_for_a_dead_session_only_for_its_hold_time(lab):
    sieve = lab.build("egress", stacks.SINGLE_SEGMENTS).sieve()
    session = lab.connect().greet(hold=9)
    session.hold(LONG[:-5])
    lab.receiver.ignore("meta l4proto tcp")
    sieve.reload(lab.config(interface="absent*"))
    wait_for(lambda: not is_attached(lab), "the link to be detached")
    assert "has gone silent" in sieve.log


def test_new_session_on_a_listed_link_is_not_disturbed_by_one_that_leaves(lab):
    sieve = lab.build("bridge", stacks.SINGLE_SEGMENTS).sieve()
    busy = clog(lab.session())
    sieve.reload(lab.config(interface="inner"))
    other = lab.session(6)
    other.check_filtered()
    other.hold(LONG[:-5])
    sieve.reload(lab.config(interface="inner"))
    assert_whole(TABLE, scenes.receive_within(busy.rx, len(TABLE)))
    wait_for(lambda: "outer" not in sieve.interfaces(), "the link to be detached")
    other.tx.sendall(LONG[-5:])
    assert_filtered(LONG, scenes.receive_within(other.rx, len(LONG)))
    assert [(peer["enforced"], peer["joined_late"]) for peer in sieve.peers()
            if ":" in peer["address"]] == [(True, False)]


def test_next_agent_goes_on_waiting_for_an_unlisted_link(lab):
    sieve, session = clogged_filter(lab, "egress")
    sieve.reload(lab.config(interface="absent*"))
    before = sieve.interfaces()["eth0"]
    sieve.stop(signal.SIGUSR2)
    sieve.start()
    assert sieve.interfaces()["eth0"] == before
    assert_whole(TABLE, scenes.receive_within(session.rx, len(TABLE)))
    wait_for(lambda: not is_attached(lab), "the link to be detached")


def test_next_agent_says_so_if_it_has_no_key_for_what_is_owed(lab):
    sieve = lab.build("egress", stacks.SINGLE_SEGMENTS).sieve(peer="password key")
    session = clog(lab.session(password="key"))
    sieve.reload(lab.config(interface="absent*", peers=["192.0.2.77"]))
    sieve.stop(signal.SIGUSR2)
    sieve.start()
    session.rx.sendall(bgp.keepalive())
    wait_for(lambda: "no key to send them; the session may reset" in sieve.log, "the warning", 25)


def test_stop_lets_unlisted_peers_in_and_commands_tell_if_it_is_cut_short(lab):
    sieve, _ = clogged_filter(lab, "ingress", top="unknown-peers drop", peers=["192.0.2.1"])
    sieve.send(signal.SIGTERM)
    await_notice(sieve)
    assert lab.session(6).send(LONG) == LONG
    sieve.stop(signal.SIGKILL)
    wait_for(lambda: not (sieve.run_dir / "control").exists(), "the keeper to end")
    assert "a stop was cut short" in sieve.command("show", "peers", status=2).stderr


def test_refused_reload_that_unlists_a_link_lets_no_session_by(lab):
    """The config has more peers than the maps take, which takes a while to show."""
    lab.build().receiver.ip(*(f"link add v{n} type veth peer name w{n}" for n in range(9)))
    others = "interface [vw]* tc\n"
    sieve = lab.sieve(top=others)
    crowd = "".join(f"peer 10.0.{n >> 8}.{n & 255} interface [vw]* {{ remote-as 7 }}\n"
                    for n in range(7300))
    sieve.config.write_text(lab.config(interface="absent*", top=others + crowd))
    reload = sieve.host.start(sieve.binary, "reload", *sieve.options)
    for _ in range(400):
        session = lab.session()
        session.check_filtered()
        session.close()
        if reload.poll() is not None:
            break
        time.sleep(0.01)
    assert reload.wait(30) == 2


def test_stalled_peer_holds_no_link_but_its_own(lab):
    lab.build("egress", stacks.SINGLE_SEGMENTS).sender.join("eth1", lab.receiver, "eth1")
    sieve = lab.sieve(top="interface eth1")
    clog(lab.session())
    sieve.reload(lab.config(interface="absent*"))
    assert "eth1" not in sieve.interfaces() and link_state(sieve) == ("leaving", False)
