"""From the maps of each release to this one's."""
import json
import signal
import subprocess

import pytest

from lab import bgp, release
from lab.net import SLOWNESS, wait_for
from lab.sieve import BINARY
from lab.speaker import assert_filtered, is_silent, receive, table
from lab.topology import PLACES

MED = bgp.route("10.0.0.0/8", bgp.attr(0x80, 4, bytes(4)))
EDITED = bgp.route("10.0.0.0/8", bgp.ext(bgp.rt(64500, 7)))
CLEAN = bgp.route("10.0.0.0/8")
LAYOUT = 3

pytestmark = release.each()


def start_released(lab, released, **kwargs):
    sieve = lab.sieve(start=False, **kwargs)
    sieve.binary = released
    return sieve.start()


def hand_over(sieve):
    assert sieve.stop(signal.SIGUSR2) == 0
    sieve.binary = BINARY


def bpftool(sieve, verb, name, *argv):
    return sieve.host.run("bpftool", "map", verb, "pinned", sieve.pin_dir / name, *argv).stdout


def layout(sieve):
    return json.loads(bpftool(sieve, "dump", "settings"))[0]["value"]["layout_version"]


def flatten(value, path):
    if not isinstance(value, dict):
        return {path: value}
    return {name: count for field, part in value.items()
            for name, count in flatten(part, f"{path}.{field}").items()}


def counts(sieve):
    """Every number in the two maps, by key and field name."""
    return flatten({f"{name} {row['key']}": row["value"] for name in ("counters", "rule_counters")
                    for row in json.loads(bpftool(sieve, "dump", name))}, "")


def retired(sieve):
    return list(sieve.pin_dir.glob("retired-*"))


@pytest.mark.parametrize("place", PLACES)
def test_upgrade_in_mid_transfer(lab, released, place):
    # An emulated machine may need more than the 30 s for which a handover holds under `pass`.
    sieve = start_released(lab.build(place), released, top="on-agent-loss pass" * (SLOWNESS == 1))
    session = lab.session().pace(4_000_000)
    sieve.command("rule", "add", "edge", "drop ext-community rt 64500:7")
    bpftool(sieve, "update", "overrides", "key", 4, int(place == "egress"), 0, 0, "value", 4)

    def upgrade():
        hand_over(sieve)
        sieve.start()
    sent = table(30000)
    assert_filtered(sent, session.transfer(sent, midway=upgrade))
    assert layout(sieve) == LAYOUT and not retired(sieve)
    wait_for(lambda: sieve.row(lab.direction)["updates"] == 30000)
    wait_for(lambda: sorted(sieve.row(lab.direction)["rules"].values()) == [10000, 10000],
             "the counts of the rules")
    session.settle(sieve, lab.direction)
    assert bytes.fromhex("800404") not in session.send(MED)
    assert not bgp.decode(session.send(EDITED)).nlri_bytes


def test_every_count_keeps_its_name(lab, released):
    sieve = start_released(lab.build(), released)
    lab.session().check_filtered()
    hand_over(sieve)
    # A row of an idle peer, with another number in each field.
    fields = json.loads(bpftool(sieve, "show", "counters", "--json"))["bytes_value"] // 8
    bpftool(sieve, "update", "counters", "key", *b"198.51.100.1".ljust(68, b"\0"), "value",
            *b"".join((1000 + n << 32 | n).to_bytes(8, "little") for n in range(fields)))
    before = counts(sieve)
    assert "migrates them" in sieve.command("stats", status=2).stderr
    sieve.start()
    after = counts(sieve)
    assert {name: after.get(name) for name in before} == before
    assert not any(count for name, count in after.items() if name not in before)
    sieve.binary = released
    assert f"have layout {LAYOUT}" in sieve.command("stats", status=2).stderr


def start_and_kill(sieve, call, number):
    """Starts the agent, and has strace kill it as it makes that system call for that time."""
    done = subprocess.run(sieve.host.argv(
        "strace", "-o", "/dev/null", "-e", f"inject={call}:signal=KILL:when={number}",
        sieve.binary, "run", *sieve.options), capture_output=True, timeout=60 * SLOWNESS)
    assert done.returncode == -signal.SIGKILL, done.stderr


@pytest.mark.parametrize("ending", ["start", "detach"])
def test_a_migration_that_is_cut_short(lab, released, ending):
    sieve = start_released(lab.build(), released)
    session = lab.session()
    session.check_filtered()
    session.settle(sieve, "import")
    hand_over(sieve)
    pins = {pin.name for pin in sieve.pin_dir.iterdir()}
    # Half retired, retired, half replaced, and with the counts moved but the programs not swapped.
    steps = [("?link,linkat", 3, layout(sieve)), ("?rename,?renameat,renameat2", 1, LAYOUT),
             ("?rename,?renameat,renameat2", 4, LAYOUT), ("socketpair", 1, LAYOUT)]
    for call, number, version in steps if ending == "start" else steps[2:3]:
        start_and_kill(sieve, call, number)
        assert layout(sieve) == version and retired(sieve)
        assert session.send(CLEAN) == CLEAN, "the old programs pass what is clean"
    session.tx.sendall(table(2))
    assert is_silent(session.rx), "and hold what is not"
    if ending == "detach":
        sieve.command("detach")
        assert not sieve.pin_dir.exists()
        assert receive(session.rx, len(table(2))) == table(2)
        return
    sieve.start()
    assert_filtered(table(2), receive(session.rx, len(table(2))))
    wait_for(lambda: sieve.row()["updates"] == 3 + len(steps) + 2)
    assert sorted(sieve.row()["rules"].values()) == [2, 2]
    assert not retired(sieve) and pins <= {pin.name for pin in sieve.pin_dir.iterdir()}


def test_old_programs_do_not_judge_by_a_stale_policy(lab, released):
    sieve = start_released(lab.build(), released, interface="eth0 tc", rules="permit attribute med")
    sieve.command("reload")  # so that both banks permit it
    session = lab.session()
    old = sieve.pin_dir.with_name(f"{sieve.pin_dir.name}-old-xdp")
    old.hardlink_to(sieve.pin_dir / "xdp")
    hand_over(sieve)
    sieve.config.write_text(sieve.config.read_text().replace("permit", "strip"))
    sieve.start()
    session.settle(sieve, "import")
    # It stands for a program that the new agent has not swapped out, and sees the packets first.
    lab.receiver.ip(f"link set eth0 xdpdrv pinned {old}")
    assert bytes.fromhex("800404") not in session.send(MED)


def test_detach_from_an_old_layout_delivers_what_was_acknowledged(lab, released):
    sieve = start_released(lab.build(), released)
    session = lab.session()
    sent = table(1)
    session.tx.sendall(sent[:40])
    wait_for(lambda: session.unacknowledged() == 0, "the agent's ACK")
    hand_over(sieve)
    sieve.command("detach")
    assert not sieve.pin_dir.exists() and "xdp" not in lab.receiver.ip("link show eth0")
    session.tx.sendall(sent[40:])
    assert receive(session.rx, len(sent)) == sent


def test_a_start_that_fails_leaves_the_maps_to_their_release(lab, released):
    sieve = start_released(lab.build(), released)
    session = lab.session()
    hand_over(sieve)
    before = layout(sieve)
    # The kernel then makes the maps, and refuses the programs.
    done = lab.receiver.run("setpriv", "--bounding-set=-net_admin,-sys_admin", BINARY, "run",
                            *sieve.options, check=False)
    assert done.returncode == 2 and "BPF" in done.stderr
    assert layout(sieve) == before < LAYOUT and not retired(sieve)
    sieve.binary = released
    sieve.start()
    session.check_filtered()
