"""What the engine may do, and how far the keeper believes it."""
import json
import os
import re
import signal
import socket
import struct
from pathlib import Path

import pytest

from lab.net import libc, wait_for
from lab.sieve import BINARY, ROOT
from lab.speaker import assert_filtered, is_silent, receive, table

DIRTY = table(1)
PIDFD_GETFD = 438


def message_number(name):
    return re.findall(r"^\t(MESSAGE_\w+),", (ROOT / "agent/engine/channel.h").read_text(),
                      re.M).index(name)


def test_engine_runs_as_a_user_of_its_own(lab):
    sieve = lab.build().sieve()
    status = Path(f"/proc/{sieve.process.pid}/status").read_text()
    uid = int(status.split("Uid:")[1].split()[0])
    names = [line.split(":")[0] for line in Path("/etc/passwd").read_text().splitlines()
             if int(line.split(":")[2]) == uid]
    assert names in ([], ["_bgpsieve"])


def test_engine_warnings_keep_their_priority(lab):
    sieve = lab.build().sieve(start=False)
    log = os.stat(sieve.log_path.touch() or sieve.log_path)
    sieve.start(env={**os.environ, "JOURNAL_STREAM": f"{log.st_dev}:{log.st_ino}"})
    lab.connect().greet(sender_as=64501)
    wait_for(lambda: "differs from the config" in sieve.log)
    assert "\n<4>peer 192.0.2.1: " in sieve.log and "bgpsieve: " not in sieve.log


def engine_descriptors(sieve):
    for path in Path(f"/proc/{sieve.process.pid}/fdinfo").iterdir():
        yield int(path.name), dict(line.split(":", 1) for line in path.read_text().splitlines())


def test_engine_cannot_write_to_the_links_map(lab):
    sieve = lab.build().sieve()
    links = json.loads(lab.receiver.run("bpftool", "-j", "map", "show", "pinned",
                                        sieve.pin_dir / "links").stdout)["id"]
    assert [int(info["flags"], 8) & os.O_ACCMODE for _, info in engine_descriptors(sieve)
            if int(info.get("map_id", 0)) == links] == [os.O_RDONLY]


def test_keeper_does_not_detach_on_the_engines_word_alone(lab):
    """The test borrows its own engine's end of the channel, and says what a faulty one might."""
    sieve = lab.build().sieve()
    session = lab.session()
    engine = os.pidfd_open(sieve.process.pid)
    for number, _ in list(engine_descriptors(sieve)):
        if os.readlink(f"/proc/{sieve.process.pid}/fd/{number}").startswith("socket:"):
            with socket.socket(fileno=libc.syscall(PIDFD_GETFD, engine, number, 0)) as borrowed:
                if borrowed.type == socket.SOCK_SEQPACKET:
                    borrowed.send(struct.pack("=II", message_number("MESSAGE_DRAINED"), 0))
                    break
    os.close(engine)
    assert sieve.process.wait(20) == -signal.SIGKILL
    wait_for(lambda: "the agent has died" in sieve.log)
    assert "nobody had told it to stop" in sieve.log
    session.tx.sendall(DIRTY)
    assert is_silent(session.rx)
    sieve.start()
    assert_filtered(DIRTY, receive(session.rx, len(DIRTY)))


@pytest.mark.parametrize("capability", ["bpf", "net_admin", "perfmon"])
def test_a_missing_capability_is_named(lab, capability):
    sieve = lab.build().sieve(start=False)
    done = lab.receiver.run("setpriv", f"--bounding-set=-{capability},-sys_admin", BINARY, "run",
                            *sieve.options, check=False)
    assert done.returncode == 2 and f"CAP_{capability.upper()}" in done.stderr
