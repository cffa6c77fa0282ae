"""Nothing but the lack of any config keeps the agent from starting, and all that is amiss shows."""
import signal
import stat
import subprocess

import pytest

from lab.net import wait_for
from lab.sieve import BINARY, ROOT
from lab.speaker import assert_filtered, receive, table

DIRTY = table(1)
TYPO = "polcy oops {\n}\n"
STALE = "the config in force is stale"


def with_state_dir(sieve, directory):
    """Has the instance keep its last good config across a reboot, as the default one does."""
    class Persistent(type(sieve)):
        @property
        def options(self):
            return [*super().options, "--state-dir", directory]
    sieve.__class__ = Persistent
    return directory / "last-good.conf"


@pytest.mark.parametrize("config,message", [
    (TYPO, '.conf:1: "polcy": expected'), ("local-as 65000", "there is nothing to filter")])
def test_failed_first_start_leaves_nothing(lab, config, message):
    sieve = lab.build().sieve(config, start=False)
    done = sieve.command("run", status=2)
    assert message in done.stderr and not done.stdout
    assert not sieve.pin_dir.exists() and "held" not in done.stderr


def test_start_waits_for_an_interface(lab):
    lab.build().receiver.ip("link set eth0 down", "link set eth0 name early")
    sieve = lab.sieve()
    assert 'there is no interface "eth0" on this machine; the agent waits' in sieve.log
    assert sieve.interfaces()["eth0"]["reason"] == "no such interface"
    lab.receiver.ip("link set early name eth0", "link set eth0 up")
    wait_for(lambda: sieve.interfaces()["eth0"]["mode"] != "none")
    lab.session().check_filtered()


@pytest.mark.parametrize("obstacle", ["address", "port"])
def test_metrics_do_not_keep_the_filter_from_starting(lab, obstacle):
    taken = lab.build().receiver.socket()
    address = "192.0.2.99" if obstacle == "address" else "127.0.0.1"
    taken.bind(("127.0.0.1", 9179))
    taken.listen()
    sieve = lab.sieve(top=f"metrics {address}:9179")
    lab.session().check_filtered()
    assert f"cannot listen on {address}" in sieve.log
    assert "cannot listen" in sieve.command("show", "peers").stderr
    sieve.command("reload")
    taken.close()
    lab.receiver.ip("addr add 192.0.2.99/32 dev lo")
    wait_for(lambda: "cannot listen" not in sieve.command("show", "peers").stderr)
    assert "bgpsieve_build_info" in sieve.metrics((address, 9179))


@pytest.mark.parametrize("how", [signal.SIGUSR2, signal.SIGKILL], ids=["restart", "crash"])
@pytest.mark.parametrize("damage", ["typo", "no file", "no password file"])
def test_restart_goes_on_with_the_last_good_config(lab, how, damage):
    secret = lab.directory / "secret"
    secret.write_text("sesame\n")
    sieve = lab.build().sieve(peer=f'password-file "{secret}"')
    session = lab.session(password="sesame")
    sieve.command("rule", "add", "edge", "tag attribute med")
    before = sieve.command("show", "policy").stdout
    {"typo": lambda: sieve.config.write_text(TYPO), "no file": sieve.config.unlink,
     "no password file": secret.unlink}[damage]()
    for _ in range(2):
        sieve.stop(how)
        session.tx.sendall(DIRTY)
        sieve.start()
        assert_filtered(DIRTY, receive(session.rx, len(DIRTY)))
    shown = sieve.command("show", "policy")
    assert shown.stdout == before and STALE in shown.stderr
    assert ('"polcy"' if damage == "typo" else "No such file") in shown.stderr
    assert "going on with the last good one" in sieve.log

    assert STALE not in sieve.reload(lab.config(peer="password sesame")).stderr
    assert not sieve.command("show", "policy").stderr


@pytest.mark.parametrize("how", [signal.SIGUSR2, signal.SIGTERM], ids=["restart", "reboot"])
def test_config_that_the_kernel_refuses_gives_way_to_the_last_good_one(lab, how):
    lab.build().receiver.ip(*(f"link add v{n} type veth peer name w{n}" for n in range(9)))
    sieve = lab.sieve(start=False)
    with_state_dir(sieve, lab.directory / "state")
    sieve.start()
    session = lab.session()
    crowd = "".join(f"peer 10.0.{n >> 8}.{n & 255} interface [vw]* {{ remote-as 7 }}\n"
                    for n in range(7300))
    sieve.config.write_text(lab.config(rules="", top="interface [vw]* tc\n" + crowd))
    sieve.stop(how)
    sieve.start()
    session.join(sieve).check_filtered()
    assert "cannot load the peers" in sieve.command("show", "policy").stderr
    assert list(sieve.interfaces()) == ["eth0"]


@pytest.mark.parametrize("how", [signal.SIGUSR2, signal.SIGTERM], ids=["restart", "reboot"])
def test_config_that_was_cut_short_gives_way_to_the_last_good_one(lab, how):
    sieve = lab.build().sieve(start=False)
    copy = with_state_dir(sieve, lab.directory / "state")
    sieve.start()
    session, before = lab.session(), copy.read_text()
    sieve.config.write_text("local-as 65000\n")
    sieve.stop(how)
    sieve.start()
    session.join(sieve).check_filtered()
    said = sieve.command("show", "peers").stderr
    assert STALE in said and "there is nothing to filter" in said
    assert copy.read_text() == before


def test_reload_can_take_the_last_interface_away(lab):
    sieve = lab.build().sieve()
    assert "there is nothing to filter" in sieve.reload("local-as 65000\n").stderr
    sieve.stop(signal.SIGUSR2)
    sieve.start()
    assert not sieve.interfaces() and not sieve.command("stats").stderr


def test_reload_moves_the_metrics_to_an_address_that_overlaps(lab):
    sieve = lab.build().sieve(top="metrics 127.0.0.1:9179")
    for address, reached in (("0.0.0.0", "192.0.2.2"), ("127.0.0.1", "127.0.0.1")):
        sieve.config.write_text(lab.config(top=f"metrics {address}:9179"))
        sieve.command("reload", "--dry-run")
        assert not sieve.command("reload").stderr
        assert "bgpsieve_build_info" in sieve.metrics((reached, 9179))
    with pytest.raises(ConnectionRefusedError):
        sieve.metrics(("192.0.2.2", 9179))
    assert "cannot listen" in sieve.reload(lab.config(top="metrics 192.0.2.99:9179"), 2).stderr


def test_refused_reload_makes_the_config_stale(lab):
    sieve = lab.build().sieve(top="metrics 127.0.0.2:9179")
    assert "on this machine" not in sieve.log
    other = lab.sieve(TYPO, start=False).config
    sieve.command("reload", "-c", other, status=2)
    sieve.config.write_text(TYPO)
    sieve.command("reload", "--dry-run", status=2)
    assert not sieve.command("stats").stderr
    assert "\nbgpsieve_config_stale 0\n" in sieve.metrics(("127.0.0.2", 9179))
    sieve.command("reload", status=2)
    assert STALE in sieve.command("stats").stderr
    wait_for(lambda: "\nbgpsieve_config_stale 1\n" in sieve.metrics(("127.0.0.2", 9179)))


def test_last_good_config_outlasts_a_reboot(lab):
    sieve = lab.build().sieve(peer="password sesame", start=False)
    copy = with_state_dir(sieve, lab.directory / "state")
    sieve.start()
    sieve.command("rule", "add", "edge", "permit ext-community any")
    assert sieve.stop() == 0 and not (sieve.run_dir / "last-good.conf").exists()
    assert copy.read_text().startswith(f"# bgpsieve last good config 1\n# from {sieve.config}\n")
    assert [stat.S_IMODE(path.stat().st_mode) for path in (copy.parent, copy)] == [0o700, 0o600]

    # It stands in for its own file alone.
    sieve.command("run", "-c", lab.sieve(TYPO, start=False).config, status=2)
    sieve.config.write_text(TYPO)
    sieve.start()
    lab.session(password="sesame").check_filtered()
    assert STALE in sieve.command("show", "peers").stderr


@pytest.mark.parametrize("spoil,message", [
    (lambda copy: copy.write_text(copy.read_text().replace("config 1", "config 2")),
     "does not know its format"),
    (lambda copy: copy.chmod(0o666), "others than root can write to it")], ids=["version", "mode"])
def test_last_good_config_that_cannot_be_trusted_is_left_alone(lab, spoil, message):
    sieve = lab.build().sieve()
    sieve.stop(signal.SIGUSR2)
    copy = sieve.run_dir / "last-good.conf"
    spoil(copy)
    before = copy.read_text()
    sieve.config.write_text(TYPO)
    said = sieve.command("run", status=2).stderr
    assert message in said and '"polcy"' in said and "BGP is being held" in said
    assert copy.read_text() == before


def test_unwritable_state_dir_and_unreadable_edits_are_only_reported(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    sieve.stop(signal.SIGUSR2)
    (sieve.run_dir / "edits").write_text("bgpsieve edits 99\nmine\n")
    with_state_dir(sieve, sieve.config / "state")
    sieve.start()
    session.check_filtered()
    assert "a reboot cannot fall back" in sieve.log and "cannot read the live edits" in sieve.log
    assert "mine" in (sieve.run_dir / "edits.unread").read_text()


@pytest.mark.parametrize("password", [None, "sesame"])
def test_upgrade_from_the_last_release_with_a_bad_config(lab, released, password):
    sieve = lab.build().sieve(start=False, peer=f"password {password}" if password else "")
    sieve.binary = released
    sieve.start()
    session = lab.session(password=password)
    sieve.config.write_text(TYPO)
    saved = subprocess.run([ROOT / "packaging/save-running-config", BINARY, sieve.run_dir,
                            lab.directory / "state", sieve.config])
    assert saved.returncode == bool(password)
    sieve.stop(signal.SIGUSR2)
    sieve.binary = BINARY
    with_state_dir(sieve, lab.directory / "state")
    sieve.start()
    assert STALE in sieve.command("show", "peers").stderr
    if password:
        session.reversed().send(DIRTY)
        assert session.send(DIRTY) == DIRTY and not sieve.peers()[0]["enforced"]
    else:
        session.check_filtered()


@pytest.mark.parametrize("setting,effect", [("hold", "BGP is being held"),
                                            ("pass", "BGP passes unfiltered")])
def test_every_command_says_that_the_agent_is_missing(lab, setting, effect):
    sieve = lab.build().sieve(top=f"on-agent-loss {setting}")
    commands = [["check"], ["stats"], ["top", "--count", "1"], ["show", "peers"], ["reload"],
                ["show", "interfaces"], ["rule", "add", "edge", "tag attribute med"],
                ["explain", "--peer", "192.0.2.1", "--in", DIRTY.hex()], ["audit", "/dev/null"]]

    def said(words):
        return lab.receiver.run(BINARY, *words, *sieve.options, check=False).stderr
    assert not [words for words in commands if "no agent" in said(words)]
    sieve.stop(signal.SIGKILL)
    wait_for(lambda: not (sieve.run_dir / "control").exists())
    for words in commands:
        assert effect in said(words) and "`bgpsieve detach`" in said(words), words
    sieve.command("detach", "--if-no-agent")
    assert not sieve.pin_dir.exists() and effect not in said(["stats"])


def test_commands_say_that_the_agent_hangs(lab):
    sieve = lab.build().sieve()
    sieve.pause()
    wait_for(lambda: f"`kill -9 {sieve.process.pid}`" in sieve.command("stats").stderr)
    assert "BGP is being held" in sieve.log
    sieve.resume()
    wait_for(lambda: not sieve.command("stats").stderr)


def test_detach_can_leave_a_running_agent_alone(lab):
    lab.build().sieve().command("detach", "--if-no-agent")
    lab.session().check_filtered()
