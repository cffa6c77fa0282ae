"""`detach` with a pin directory that is not the one in use."""
import shutil
import signal

import pytest

from lab import hooks, release
from lab.net import BPFFS, wait_for
from lab.sieve import BINARY


def detach(sieve, *options):
    return sieve.host.run(BINARY, "detach", "--pin-dir", BPFFS / "elsewhere", *options, check=False)


def assert_named(sieve):
    before = sorted(sieve.run_dir.iterdir())
    done = detach(sieve, "--run-dir", sieve.run_dir)
    assert done.returncode == 2 and "nothing was attached" not in done.stderr
    assert done.stderr.count("are on eth0 with no agent") == 1
    assert f"`bgpsieve detach --pin-dir {sieve.pin_dir}`" in done.stderr
    assert sorted(sieve.run_dir.iterdir()) == before
    sieve.binary = BINARY
    sieve.command("detach")
    assert not any(hooks.programs(sieve.host, "eth0").values())
    done = detach(sieve, "--run-dir", sieve.run_dir)
    assert done.returncode == 0 and "nothing was attached" in done.stderr


@pytest.mark.parametrize("mode,pins", [("tc", "kept"), ("xdp", "lost")])
def test_detach_names_programs_of_another_pin_directory(lab, mode, pins):
    sieve = lab.build().sieve(interface=f"eth0 {mode}")
    sieve.stop(signal.SIGKILL if pins == "kept" else signal.SIGUSR2)
    wait_for(lambda: not (sieve.run_dir / "control").exists(), "the keeper to end")
    if pins == "lost":
        shutil.rmtree(sieve.pin_dir)
    assert_named(sieve)


@release.each()
def test_detach_names_programs_of_a_release(lab, released):
    sieve = lab.build().sieve(start=False)
    sieve.binary = released
    sieve.start().stop(signal.SIGUSR2)
    assert_named(sieve)


def test_detach_leaves_a_running_instance_alone(lab):
    sieve = lab.build().sieve()
    done = detach(sieve, "--run-dir", "/run/elsewhere")
    assert done.returncode == 0
    assert f"another instance runs on eth0, with --pin-dir {sieve.pin_dir}\n" in done.stderr
    lab.session().check_filtered()
