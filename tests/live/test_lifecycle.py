"""Starting, stopping, crashing and upgrading under live sessions."""
import os
import shutil
import signal
import socket
import struct
import subprocess
import time

import pytest

from lab import bgp, hooks
from lab.net import wait_for
from lab.speaker import (assert_filtered, assert_whole, is_silent, receive, table)
from lab.topology import PLACES

TABLE = table(30000)
DIRTY = table(1)


def attached(lab):
    return not (hooks.is_bare(lab.filter_host, lab.link) and hooks.is_bare(lab.filter_host, "lo"))


def paced(lab):
    return lab.session().pace(4_000_000)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("password", [None, "sesame"])
def test_attach_under_an_idle_session(lab, place, password):
    session = lab.build(place).session(password=password)
    sieve = lab.sieve(peer=f"password {password}" if password else "")
    session.join(sieve).check_filtered()
    assert sieve.row(lab.direction)["agent"]["bytes_unchecked"] == 0
    assert "its OPENs were not seen" in sieve.peers()[0]["notes"]


@pytest.mark.parametrize("place", PLACES)
def test_attach_and_detach_in_mid_transfer(lab, place):
    session = paced(lab.build(place))
    lab.receiver.lose(1)
    sieve = lab.sieve(start=False)
    got = session.transfer(TABLE, midway=sieve.start)
    assert_whole(TABLE, got)
    session.join(sieve).check_filtered()

    got = session.transfer(TABLE, midway=sieve.stop)
    assert_whole(TABLE, got)
    assert got[:len(DIRTY)] != DIRTY and sieve.process.returncode == 0
    assert not attached(lab) and not sieve.pin_dir.exists()
    assert session.send(DIRTY) == DIRTY


@pytest.mark.parametrize("how", ["SIGTERM", "SIGINT", "detach", "detach with no agent"])
def test_detaching_delivers_what_the_agent_acknowledged(lab, how):
    sieve = lab.build().sieve(peer="password sesame")
    session = lab.session(password="sesame")
    session.hold(DIRTY[:40])
    if how.startswith("SIG"):
        assert sieve.stop(getattr(signal, how)) == 0
    else:
        if how != "detach":
            sieve.stop(signal.SIGKILL)
        sieve.command("detach")
    assert not attached(lab) and not sieve.pin_dir.exists()
    session.tx.sendall(DIRTY[40:])
    assert receive(session.rx, len(DIRTY)) == DIRTY
    assert "nothing was attached" in sieve.command("detach").stderr


@pytest.mark.parametrize("place", PLACES)
def test_kill_keeps_bytes_that_the_agent_acknowledged(lab, place):
    sieve = lab.build(place).sieve()
    session = lab.session()
    session.check_filtered()
    session.hold(DIRTY[:40])
    sieve.stop(signal.SIGKILL)
    session.tx.sendall(DIRTY[40:])
    assert is_silent(session.rx)
    sieve.start()
    assert_filtered(DIRTY, receive(session.rx, len(DIRTY)))
    wait_for(lambda: sieve.row(lab.direction)["updates"] == 4)


@pytest.mark.parametrize("place", PLACES)
def test_kills_in_mid_transfer(lab, place):
    sieve = lab.build(place).sieve()
    session = paced(lab)
    lab.receiver.lose(1)

    def kill_and_run():
        for _ in range(3):
            sieve.stop(signal.SIGKILL)
            sieve.start()
            time.sleep(0.03)
    assert_filtered(TABLE, session.transfer(TABLE, midway=kill_and_run))


def test_upgrade_swaps_the_programs_with_no_gap(lab):
    sieve = lab.build().sieve(top="on-agent-loss pass")
    session = paced(lab)

    def programs():
        return {number for ids in hooks.programs(lab.receiver, "eth0").values() for number in ids}

    def upgrade():
        assert sieve.stop(signal.SIGUSR2) == 0
        assert programs() == before
        time.sleep(0.3)
        sieve.binary = shutil.copy(sieve.binary, lab.directory / "next-release")
        sieve.start()
    before = programs()
    assert_filtered(TABLE, session.transfer(TABLE, midway=upgrade))
    assert len(before) == len(programs()) == 3 and not before & programs()


def kill_everything(sieve):
    keeper, = sieve.children()
    sieve.pause()
    os.kill(keeper, signal.SIGKILL)
    sieve.stop(signal.SIGKILL)


@pytest.mark.parametrize("setting", ["hold", "pass"])
def test_on_agent_loss(lab, setting):
    sieve = lab.build().sieve(top=f"on-agent-loss {setting}")
    session = lab.session()
    session.check_filtered()
    session.settle(sieve, "import")
    kill_everything(sieve)
    clean = bgp.route("10.0.0.0/8")
    assert session.send(clean) == clean
    session.tx.sendall(DIRTY)
    if setting == "hold":
        assert is_silent(session.rx, 0.5)
        sieve.start()
        assert_filtered(DIRTY, receive(session.rx, len(DIRTY)))
    else:
        assert receive(session.rx, len(DIRTY)) == DIRTY
        assert lab.session().send(DIRTY) == DIRTY
        assert session.transfer(TABLE) == TABLE
        session.join(sieve.start())
    session.check_filtered()


def test_pass_survives_a_kill_in_mid_transfer(lab):
    sieve = lab.build().sieve(top="on-agent-loss pass")
    session = paced(lab)
    lab.receiver.lose(1)
    got = session.transfer(TABLE, midway=lambda: sieve.stop(signal.SIGKILL))
    assert_whole(TABLE, got)
    assert session.send(DIRTY) == DIRTY
    sieve.start()
    session.join(sieve).check_filtered()


def test_a_stopped_agent_is_not_lost(lab):
    sieve = lab.build().sieve(top="on-agent-loss pass")
    session = lab.session()
    sieve.pause()
    session.tx.sendall(DIRTY)
    assert is_silent(session.rx, 0.5)


def test_agent_exits_if_its_keeper_dies(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    os.kill(sieve.children()[0], signal.SIGKILL)
    assert sieve.process.wait(10) == 2 and attached(lab)
    sieve.start()
    session.check_filtered()


@pytest.mark.parametrize("shared", ["run_dir", "pin_dir"])
def test_second_agent_is_refused(lab, shared):
    first, second = lab.build().sieve(), lab.sieve(start=False)
    setattr(second, shared, getattr(first, shared))
    assert "another agent is running" in second.command("run", status=2).stderr
    lab.session().check_filtered()


def test_two_instances_filter_one_session(lab):
    lab.build("egress").sieve(rules="strip ext-community rt 64500:666")
    lab.place = "ingress"
    lab.sieve(host=lab.receiver, rules="drop ext-community soo *\n drop attribute unknown")
    assert_filtered(TABLE, lab.session().transfer(TABLE))


def test_missing_privilege_and_file_system_are_named(lab):
    sieve = lab.build().sieve(start=False)
    config = shutil.copy(sieve.config, "/run")
    binary = shutil.copy(sieve.binary, "/run/for-nobody")
    for limits, message in ((["--reuid=65534"], "needs root"),
                            (["--bounding-set=-bpf,-sys_admin"], "CAP_BPF"),
                            (["--bounding-set=-net_raw"], "CAP_NET_RAW")):
        done = lab.receiver.run("setpriv", *limits, binary, "run", *sieve.options, "-c", config,
                                check=False)
        assert done.returncode == 2 and message in done.stderr
        assert not attached(lab) and not sieve.pin_dir.exists()
    sieve.pin_dir = lab.directory / "pins"
    assert "mount -t bpf" in sieve.command("run", status=2).stderr


def test_state_of_an_unknown_version_is_left_alone(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    session.hold(DIRTY[:40])
    sieve.stop(signal.SIGKILL)
    with open(sieve.run_dir / "state", "r+b", buffering=0) as state:
        version = os.pread(state.fileno(), 4, 16)
        os.pwrite(state.fileno(), struct.pack("=I", 99), 16)
        assert "has version 99" in sieve.command("run", status=2).stderr
        os.pwrite(state.fileno(), version, 16)
    sieve.start()
    session.tx.sendall(DIRTY[40:])
    assert_filtered(DIRTY, receive(session.rx, len(DIRTY)))


@pytest.mark.parametrize("lost", ["run_dir", "pin_dir"])
def test_start_after_a_directory_was_lost(lab, lost):
    sieve = lab.build().sieve()
    session = lab.session()
    sieve.stop(signal.SIGUSR2)
    shutil.rmtree(getattr(sieve, lost))
    sieve.start()
    session.join(sieve).check_filtered()
    assert sieve.interfaces()["eth0"]["mode"] == "xdp"


def test_service_manager_is_told(lab):
    manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    manager.bind(f"/run/notify{os.getpid()}")
    manager.settimeout(15)
    sieve = lab.build().sieve(start=False)
    log = os.stat(sieve.log_path.touch() or sieve.log_path)
    sieve.start(env={**os.environ, "NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "90000",
                     "JOURNAL_STREAM": f"{log.st_dev}:{log.st_ino}"}, stdin=subprocess.DEVNULL)
    while manager.recv(99) != b"READY=1":
        pass
    # Any work on a link asks for time, and a new link's carrier is announced up to 1 s late.
    told = (text for text in iter(lambda: manager.recv(99), b"") if not text.startswith(b"EXTEND"))
    assert [next(told) for _ in range(3)] == [b"WATCHDOG=1"] * 3
    assert sieve.log.startswith("<6>eth0: filtering")
    manager.close()
