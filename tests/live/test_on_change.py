"""`on-change`, and `reload --dry-run`, which says when that would run."""
import os
import signal
import socket
import threading
import time

import pytest

from lab import bgp, hooks, scenes, stacks
from lab.net import wait_for
from lab.speaker import RULES, table
from live.test_owed_bytes import LONG, clog

SENTINEL = "198.51.100.99"
IMPORT, BOTH = "192.0.2.1 64500 ebgp import eth0", "192.0.2.1 64500 ebgp both eth0"


class Recorder:
    """An instance whose on-change command writes down what it is told."""

    def __init__(self, lab, before="", **kwargs):
        self.lab, self.record, self.before, self.turn = lab, lab.directory / "record", before, 0
        self.record.touch()
        self.sieve = lab.sieve(self.config(**kwargs), start=False)

    def config(self, top="", **kwargs):
        self.settings = {"top": top, **kwargs}
        kwargs.setdefault("peers", ["192.0.2.1"])
        return self.lab.config(
            top=f'on-change "{self.before}echo $BGPSIEVE_PEER $BGPSIEVE_PEER_AS $BGPSIEVE_SESSION '
                f'$BGPSIEVE_DIRECTION $BGPSIEVE_INTERFACE >>{self.record}"\n{top}\n'
                f"peer {SENTINEL} {{ remote-as 9; mode {['enforce', 'monitor'][self.turn]} }}",
            **kwargs)

    def reload(self, **kwargs):
        self.sieve.reload(self.config(**kwargs))

    def lines(self):
        return self.record.read_text().splitlines()

    def ran(self, *lines, again=False):
        """
        These and no others. Commands run in order, so the sentinel's mark the end. With `again`,
        a run may have begun before a join ended, and is then repeated.
        """
        wait_for(lambda: len(self.lines()) >= len(lines), f"{lines}")
        for _ in range(2):
            self.turn ^= 1
            count = sum(SENTINEL in line for line in self.lines())
            self.reload(**self.settings)
            wait_for(lambda: sum(SENTINEL in line for line in self.lines()) > count)
        got = [line for line in self.lines() if SENTINEL not in line]
        assert got == list(lines) or (again and got == 2 * list(lines))
        self.record.write_text("")


def started(lab, password=None, **kwargs):
    recorder = Recorder(lab.build(), **kwargs)
    recorder.sieve.start()
    return recorder, lab.session(password=password)


def test_on_change_runs_for_the_peers_that_changed(lab):
    ranged = {"peers": ["192.0.2.0/24"], "remote_as": "external"}
    hook, _ = started(lab, top="peer 198.51.100.7 { remote-as 7 }", **ranged)
    hook.ran()
    hook.sieve.command("rule", "add", "edge", "tag attribute med")
    wait_for(hook.lines)
    hook.reload(top="peer 198.51.100.7 { remote-as 7; session oad-01 }", **ranged)
    hook.ran(IMPORT, IMPORT, "198.51.100.7 7 oad-01 both")
    hook.reload(top='peer 198.51.100.7 { remote-as 7; session oad-01; description "x" }', **ranged)
    hook.ran()
    hook.reload(peers=["203.0.113.0/24"])
    hook.ran("192.0.2.1 64500 none both eth0", "198.51.100.7 7 none both")


def test_runs_once_for_each_change_of_mode_or_interface(lab):
    hook, session = started(lab)
    for change in ({"peer": "mode monitor"}, {}, {"interface": "absent*"}, {}):
        hook.reload(**change)
        session.send(table(3))
        session.reversed().send(bgp.keepalive())
        hook.ran(BOTH)


@pytest.mark.parametrize("how", [signal.SIGUSR2, signal.SIGKILL], ids=["restart", "crash"])
def test_runs_across_a_restart(lab, how):
    hook, _ = started(lab)
    hook.sieve.stop(how)
    hook.sieve.start()
    hook.ran()
    hook.sieve.stop(how)
    hook.sieve.config.write_text(hook.config(rules=RULES + "\nstrip attribute med"))
    hook.sieve.start()
    hook.ran(IMPORT)


def test_runs_for_every_session_if_the_last_agent_left_no_config(lab, released):
    hook = Recorder(lab.build())
    current, hook.sieve.binary = hook.sieve.binary, released
    hook.sieve.start()
    lab.session().check_filtered()
    hook.sieve.stop(signal.SIGUSR2)
    hook.sieve.binary = current
    hook.sieve.start()
    hook.ran(BOTH)


def test_live_edit_that_a_restart_keeps_is_no_change(lab):
    hook, _ = started(lab)
    hook.sieve.command("rule", "add", "edge", "tag attribute med")
    wait_for(lambda: hook.lines() and not hook.sieve.json("show", "peers")["refresh_owed"])
    hook.sieve.stop(signal.SIGUSR2)
    hook.sieve.start()
    hook.reload(rules="tag attribute med\n" + RULES)
    hook.ran(IMPORT)


def test_command_that_a_restart_cuts_short_runs_again(lab):
    gate = lab.directory / "gate"
    hook, _ = started(lab, before=f"until test -e {gate}; do sleep 0.05; done; ")
    hook.reload(rules="")
    hook.sieve.stop(signal.SIGUSR2)
    gate.touch()
    hook.sieve.start()
    hook.ran(IMPORT)


def test_runs_for_a_missing_password_and_not_for_a_new_one(lab):
    hook, session = started(lab, password="sesame")
    assert not hook.sieve.peers()[0]["enforced"]
    # A session that the keeper first meets after a reload is owed a refresh for that as well.
    wait_for(lambda: hook.sieve.peers()[0]["refresh_owed"], "the keeper to see the lapse")
    hook.reload(peer="password sesame")
    session.reversed().send(bgp.keepalive())
    wait_for(lambda: hook.sieve.peers()[0]["enforced"])
    hook.ran(BOTH)
    hook.reload(peer='password "sesame" "second"')
    hook.ran()


def test_runs_for_a_session_that_was_up_before_the_filter(lab):
    session = lab.build().session()
    hook = Recorder(lab)
    hook.sieve.start()
    session.join(hook.sieve).check_filtered()
    hook.ran(BOTH)


@pytest.mark.parametrize("keeper_too", [False, True])
def test_runs_for_what_passed_while_there_was_no_agent(lab, keeper_too):
    hook, session = started(lab, top="on-agent-loss pass")
    session.settle(hook.sieve, "import")
    if keeper_too:
        hook.sieve.pause()
        os.kill(hook.sieve.children()[0], signal.SIGKILL)
    hook.sieve.stop(signal.SIGKILL)
    assert session.send(table(1)) == table(1)
    hook.sieve.start()
    session.join(hook.sieve).check_filtered()
    hook.ran(BOTH, again=keeper_too)


@pytest.mark.parametrize("slip", [{"interface": "lo"}, {"peers": ["192.0.2.1 interface eth9"]}],
                         ids=["link", "peer"])
def test_runs_again_if_the_first_refresh_passed_unfiltered(lab, slip):
    session = lab.build().session()
    hook = Recorder(lab, **{**slip, "peers": ["203.0.113.0/24"]})
    hook.sieve.start()
    hook.reload(**slip)
    wait_for(hook.lines)
    assert session.send(table(1)) == table(1)
    hook.reload()
    session.join(hook.sieve).check_filtered()
    hook.ran("192.0.2.1 64500 ebgp both", BOTH)


@pytest.mark.parametrize("restart", [False, True], ids=["running", "restart"])
def test_runs_for_what_passed_while_the_programs_were_off(lab, restart):
    hook, session = started(lab, interface="eth0 tc")
    session.settle(hook.sieve, "import")
    keeper = hook.sieve.children()[0]
    hook.sieve.stop(signal.SIGUSR2) if restart else os.kill(keeper, signal.SIGSTOP)
    try:
        hooks.remove_tc(lab.receiver, "eth0")
        assert session.send(table(1)) == table(1)
    finally:
        hook.sieve.start() if restart else os.kill(keeper, signal.SIGCONT)
    wait_for(lambda: "someone detached the TC programs" in hook.sieve.log)
    assert hook.sieve.interfaces()["eth0"]["detached_by_others"] == 1
    session.join(hook.sieve).check_filtered()
    hook.ran(BOTH, again=True)


def finish(session):
    session.tx.sendall(LONG[-5:])
    scenes.receive_within(session.rx, len(LONG))


@pytest.mark.parametrize("restart", [False, True])
def test_runs_when_an_unlisted_link_lets_the_session_go(lab, restart):
    """Until then the routes come through the policy, and a change to it is refreshed at once."""
    hook, session = started(lab)
    session.hold(LONG[:-5])
    hook.reload(interface="absent*")
    hook.ran()
    hook.reload(interface="absent*", rules="")
    hook.ran(IMPORT)
    if restart:
        wait_for(lambda: not hook.sieve.json("show", "peers")["refresh_owed"])
        hook.sieve.stop(signal.SIGUSR2)
        threading.Timer(2, finish, [session]).start()  # before the next agent's first look
        hook.sieve.start()
    else:
        finish(session)
    hook.ran(BOTH)


def test_does_not_run_for_a_session_that_a_stop_lets_go(lab):
    hook = Recorder(lab.build("egress", stacks.SINGLE_SEGMENTS), peers=["192.0.2.2", "2001:db8::2"])
    sieve = hook.sieve.start()
    first, second = lab.session(), clog(lab.session(6))
    first.hold(LONG[:-5])
    hook.reload(**hook.settings, interface="absent*")
    with sieve.keeper_paused():
        sieve.send(signal.SIGTERM)
        wait_for(lambda: sieve.log.count("too busy to read") == 2, "the stop's own wait")
        first.close()
        time.sleep(0.5)
    time.sleep(1.5)
    second.close()
    wait_for(lambda: not sieve.pin_dir.exists(), "the programs to go")
    assert not hook.lines()


def test_runs_when_the_link_that_a_session_was_rerouted_to_is_unlisted(lab):
    hook = Recorder(lab.build(), top="interface eth1")
    lab.sender.join("eth1", lab.receiver, "eth1")
    hook.sieve.start()
    session = lab.session()
    for host, far in (lab.sender, "192.0.2.2"), (lab.receiver, "192.0.2.1"):
        host.ip(f"route add {far}/32 dev eth1")
    session.check_filtered()
    session.reversed().send(bgp.keepalive())
    hook.ran()
    hook.reload()
    hook.ran(BOTH)
    assert session.send(table(3)) == table(3)


def test_runs_for_a_session_that_is_joined_anew_between_two_looks(lab):
    hook = Recorder(lab.build("bridge"))
    hook.sieve.start()
    session = lab.session()
    hook.ran()
    session.hold(LONG[:-5])
    hook.reload(interface="inner")
    hook.ran()
    with hook.sieve.keeper_paused():
        finish(session)
        # The old link lets go as soon as the session rests, so only the new one gives it back.
        hook.sieve.await_kernel(lambda: session.send(bgp.route("10.9.0.0/16")))
    hook.ran("192.0.2.1 64500 ebgp both inner")


def test_runs_for_each_link_that_has_a_peer_with_one_address(lab):
    """As in two VRFs."""
    def second(policy):
        return {"interface": "eth*", "top": "peer 192.0.2.1 interface eth1 "
                f"{{ remote-as 64500; {policy} }}"}
    hook, _ = started(lab, **second(""))
    lab.sender = lab.host()
    lab.sender.join("eth0", lab.receiver, "eth1")
    lab.sender.address("eth0", 1)
    lab.receiver.address("eth1", 2)
    wait_for(lambda: "eth1" in hook.sieve.interfaces())
    lab.session(listen_options=[(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"eth1")])
    hook.reload(**second("import edge"))
    hook.ran(IMPORT.replace("eth0", "eth1"))
    hook.reload(rules="", **second("import edge"))
    hook.ran(IMPORT, IMPORT.replace("eth0", "eth1"))


def test_runs_when_a_wrong_remote_as_is_mended(lab):
    """With no OPEN seen, that number is what the first AS of a path is held against."""
    session = lab.build().session()
    rules = "drop as-path wrong-first-as"
    hook = Recorder(lab, rules=rules, remote_as=64501)
    session.join(hook.sieve.start())
    route = bgp.route("198.51.100.0/24")
    assert bgp.decode(session.send(route)).announced == []
    session.reversed().send(bgp.keepalive())
    hook.ran(BOTH.replace("64500", "64501"))
    hook.reload(rules=rules)
    assert session.send(route) == route
    hook.ran(BOTH)


def test_runs_when_an_override_comes_and_goes(lab):
    hook, _ = started(lab)
    lab.receiver.run("bpftool", "map", "update", "pinned", hook.sieve.pin_dir / "overrides",
                     *"key 4 0 0 0 value 4".split())
    wait_for(hook.lines)
    hook.reload()
    hook.ran(IMPORT, IMPORT)


def test_dry_run_says_what_would_change_and_changes_nothing(lab):
    hook, session = started(lab, top="peer 198.51.100.7 { remote-as 7; password sesame }")
    sieve, first = hook.sieve, hook.sieve.config.read_text()
    assert sieve.command("reload", "--dry-run").stdout == "nothing would change\n"
    sieve.config.write_text(hook.config(
        rules="drop ext-community soo 64500:13\nstrip attribute med",
        top="unknown-peers monitor\ninterface tun*\npeer 198.51.100.8 { remote-as 8 }"))
    done = sieve.command("reload", "--dry-run")
    assert 'warning: ' in done.stderr and 'no interface "tun*"' in done.stderr
    assert done.stdout == """\
- unknown-peers pass
+ unknown-peers monitor
+ interface tun*
  policy edge
-     strip ext-community rt 64500:666
+     strip attribute med
+ peer 198.51.100.8
+     remote-as 8
- peer 198.51.100.7
-     remote-as 7
-     password (not shown)
would run on-change for 192.0.2.1 (import)
would run on-change for 198.51.100.7 (both)
would run on-change for 198.51.100.8 (both)
"""
    session.check_filtered()
    assert not hook.lines()

    sieve.config.write_text(first)
    sieve.command("rule", "add", "edge", "drop ext-community soo 64500:13")
    assert sieve.command("reload", "--dry-run").stdout == """\
  policy edge
-     drop ext-community soo 64500:13
+     drop ext-community soo 64500:13
would discard live edit: add edge drop ext-community soo 64500:13
would run on-change for 192.0.2.1 (import)
"""


@pytest.mark.parametrize("top,message", [
    ("interface eth9", 'there is no interface "eth9"'), ("port 1790", "SIGUSR2"),
    ("metrics 192.0.2.99:1", "cannot listen")])
def test_dry_run_refuses_what_a_reload_would(lab, top, message):
    sieve = lab.build().sieve()
    sieve.config.write_text(lab.config(top=top))
    assert message in sieve.command("reload", "--dry-run", status=2).stderr


def test_dry_run_does_not_reload_an_agent_of_the_last_release(lab, released):
    sieve = lab.build().sieve(start=False)
    current, sieve.binary = sieve.binary, released
    sieve.start()
    sieve.binary = current
    sieve.config.write_text(lab.config(rules=""))
    assert "no such command" in sieve.command("reload", "--dry-run", status=2).stderr
    lab.session().check_filtered()
