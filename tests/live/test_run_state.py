"""From the run state of each release to this one's."""
import os
import signal
import socket
import struct
import threading

import pytest

from lab import bgp, release, scenes, stacks
from lab.net import wait_for
from lab.sieve import BINARY
from lab.speaker import FORBIDDEN, assert_filtered, is_silent, receive, table
from lab.topology import PLACES

DIRTY = bgp.route("10.0.0.0/8", bgp.ext(FORBIDDEN))
LONG = bgp.route("10.0.0.0/8", bgp.ext(FORBIDDEN), bgp.attr(0xd0, 200, bytes(3900)))
VERSIONS = {f"release-{release.FIRST}": 1, f"release-{release.LAST}": 2}

pytestmark = release.each()


def version(sieve):
    with open(sieve.run_dir / "state", "rb") as state:
        return struct.unpack("=16xI", state.read(20))[0]


def start_released(lab, released, **kwargs):
    sieve = lab.sieve(start=False, **kwargs)
    sieve.binary = released
    return sieve.start()


def replace(sieve, number=signal.SIGKILL):
    sieve.stop(number)
    assert version(sieve) == VERSIONS[sieve.binary.parent.name]
    sieve.binary = BINARY


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("password", [None, "sesame"])
def test_upgrade_under_a_lossy_transfer_and_a_held_message(lab, released, place, password):
    sieve = start_released(lab.build(place), released,
                           peer=f"password {password}" if password else "")
    busy, waiting = lab.session(password=password).pace(2_000_000), lab.session(password=password)
    waiting.hold(DIRTY[:40])
    lab.receiver.lose(1)

    def upgrade():
        replace(sieve)
        sieve.start()
    sent = table(20000)
    assert_filtered(sent, busy.transfer(sent, midway=upgrade))
    waiting.tx.sendall(DIRTY[40:])
    assert_filtered(DIRTY, receive(waiting.rx, len(DIRTY)))
    assert version(sieve) == 3 and not (sieve.run_dir / "state.new").exists()
    assert sieve.row(lab.direction)["agent"]["bytes_unchecked"] == 0
    assert [peer["enforced"] for peer in sieve.peers()] == [True, True]


def test_upgrade_while_the_sender_stands_beyond_a_closed_window(lab, released):
    sieve = start_released(lab.build(), released)
    session = lab.session(listen_options=[(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)])
    sent = LONG * 30
    writer = threading.Thread(target=session.tx.sendall, args=[sent], daemon=True)
    writer.start()
    wait_for(lambda: sieve.peers()[0]["buffered_bytes"] and not is_silent(session.rx))
    replace(sieve, signal.SIGUSR2)
    sieve.start()
    session.reversed().send(bgp.keepalive())
    assert_filtered(sent, receive(session.rx, len(sent)))
    writer.join()


def test_upgrade_while_the_end_with_a_closed_window_has_bytes_held(lab, released):
    """The release let that end's own ACKs pass, with a higher sequence number than ours have."""
    sieve = start_released(lab.build("ingress", stacks.SINGLE_SEGMENTS), released)
    session = lab.session()
    session.reversed().hold(DIRTY[:40])
    sent = scenes.large_updates(300)
    scenes.send_behind(session, sent)
    wait_for(lambda: session.backoff() >= 1, "the sender to probe the window")
    replace(sieve, signal.SIGUSR2)
    sieve.start()
    assert_filtered(sent, scenes.receive_within(session.rx, len(sent)))


def test_detach_delivers_what_the_release_holds(lab, released):
    sieve = start_released(lab.build(), released)
    session = lab.session()
    session.hold(DIRTY[:40])
    replace(sieve)
    sieve.command("detach")
    session.tx.sendall(DIRTY[40:])
    assert receive(session.rx, len(DIRTY)) == DIRTY


def test_a_reader_takes_the_old_version_and_leaves_it_so(lab, released):
    old = start_released(lab.build(), released)
    lab.session().hold(DIRTY[:40])
    before = old.peers()
    replace(old)
    # The maps of another instance, since this release's commands read no older maps.
    new = lab.sieve(host=lab.host(), interface="lo")
    new.pause()
    os.replace(old.run_dir / "state", new.run_dir / "state")
    after = new.peers()
    for field in ("peer", "port", "interface", "remote_as", "session", "buffered_bytes"):
        assert [peer[field] for peer in after if peer.get("port")] == [before[0][field]]
    assert version(new) == VERSIONS[released.parent.name]


def test_a_conversion_that_fails_loses_nothing(lab, released):
    sieve = start_released(lab.build(), released)
    session = lab.session()
    session.hold(DIRTY[:40])
    replace(sieve)
    (sieve.run_dir / "state.new").mkdir()
    assert "state.new" in sieve.command("run", status=2).stderr
    assert version(sieve) == VERSIONS[released.parent.name]
    (sieve.run_dir / "state.new").rmdir()
    sieve.start()
    session.tx.sendall(DIRTY[40:])
    assert_filtered(DIRTY, receive(session.rx, len(DIRTY)))
