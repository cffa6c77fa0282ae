"""Changing the TCP-MD5 key under a session, with an UPDATE half way through the filter."""
import signal

import pytest

from lab import bgp
from lab.keys import set_password
from lab.net import wait_for
from lab.speaker import (FORBIDDEN, POISON, assert_filtered, assert_whole, is_silent, receive,
                         table)
from lab.topology import PLACES

DIRTY = bgp.route("198.51.100.0/24", bgp.ext(FORBIDDEN))
BOTH = 'password "new" "old"'


def start(lab, place):
    sieve = lab.build(place).sieve(peer="password old")
    session = lab.session(password="old")
    session.check_filtered()
    return sieve, session


def assert_never_monitored(sieve, session):
    session.check_filtered()
    assert "not enforced" not in sieve.log and sieve.peers()[0]["enforced"]


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("first", ["sender", "receiver"])
def test_both_keys_are_listed_while_the_routers_change(lab, place, first):
    sieve, session = start(lab, place)
    session.hold(DIRTY[:40])
    sieve.reload(lab.config(peer=BOTH))
    early, late = (session.tx, session.rx)[::1 if first == "sender" else -1]
    set_password(early, "new")
    session.tx.sendall(DIRTY[40:] + table(30))
    session.rx.sendall(bgp.keepalive())
    assert is_silent(session.rx, 0.1), "it was signed with a key that its sender had not used"
    set_password(late, "new")
    assert_filtered(DIRTY + table(30), receive(session.rx, len(DIRTY + table(30))))
    assert receive(session.tx, 19) == bgp.keepalive()
    sieve.reload(lab.config(peer="password new"))
    assert_never_monitored(sieve, session)


@pytest.mark.parametrize("place", PLACES)
def test_filter_changes_first_and_keeps_the_key_in_use(lab, place):
    sieve, session = start(lab, place)
    sieve.reload(lab.config(peer="password new"))
    assert "still signs with a key that the config no longer lists" in sieve.log
    session.check_filtered()
    session.hold(DIRTY[:40])
    for sock in (session.tx, session.rx):
        set_password(sock, "new")
    session.tx.sendall(DIRTY[40:])
    assert_filtered(DIRTY, receive(session.rx, len(DIRTY)))
    assert_never_monitored(sieve, session)


@pytest.mark.parametrize("place", PLACES)
def test_routers_change_first_and_the_held_update_follows_the_reload(lab, place):
    sieve, session = start(lab, place)
    session.hold(DIRTY[:40])
    for sock in (session.tx, session.rx):
        set_password(sock, "new")
    session.tx.sendall(DIRTY[40:])
    session.rx.sendall(bgp.keepalive())
    wait_for(lambda: "does not match" in sieve.log, "the warning")
    assert not sieve.peers()[0]["enforced"]
    sieve.reload(lab.config(peer="password new"))
    assert_whole(DIRTY, receive(session.rx, len(DIRTY)))
    assert receive(session.tx, 19) == bgp.keepalive()
    wait_for(lambda: sieve.peers()[0]["enforced"], "enforcement")
    session.check_filtered()


def test_routers_change_first_while_the_tail_of_a_rewrite_is_lost(lab):
    """Only the filter has the tail, and it must wait until it can sign again."""
    sieve, session = start(lab, "ingress")
    sent = bgp.route("10.0.0.0/8", bgp.ext(POISON), bgp.attr(0xD0, 200, bytes(range(190)) * 10))
    lab.receiver.ignore("meta l4proto tcp ip length 200-1000")
    session.tx.sendall(sent)
    head = receive(session.rx, 1000)
    for sock in (session.rx, session.tx):
        set_password(sock, "new")
    session.rx.sendall(bgp.keepalive())
    wait_for(lambda: "does not match" in sieve.log, "the warning")
    lab.receiver.nft("delete table inet deaf")
    while not is_silent(session.rx, 0.5):
        head += session.rx.recv(len(sent))
    assert len(head) < len(sent)
    sieve.reload(lab.config(peer="password new"))
    session.rx.sendall(bgp.keepalive())
    assert_filtered(sent, head + receive(session.rx, len(sent) - len(head)))


def test_rollover_and_restart_in_mid_transfer(lab):
    sieve, session = start(lab, "bridge")
    lab.sender.lose(1)
    lab.receiver.lose(1)

    def roll_over():
        sieve.reload(lab.config(peer=BOTH))
        set_password(session.rx, "new")
        sieve.stop(signal.SIGKILL)
        sieve.start()
        set_password(session.tx, "new")
    sent = table(10000)
    assert_filtered(sent, session.pace(500_000).transfer(sent, midway=roll_over))
    assert_never_monitored(sieve, session)


def test_ended_session_draws_no_warning_about_its_key(lab):
    """BIRD and FRR end the session when its password changes, and open another."""
    sieve = lab.build().sieve(peer='password "new" "old"')
    old = lab.session(password="old")
    old.close()
    lab.session(password="new").check_filtered()
    wait_for(lambda: sum("port" in peer and bool(peer["port"]) for peer in sieve.peers()) == 1)
    sieve.reload(lab.config(peer="password new"))
    assert "no longer lists" not in sieve.log
