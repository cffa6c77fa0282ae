"""Changing policy live, and seeing what it does."""
import json
import re
import signal

import pytest

from lab import bgp, hooks
from lab.net import wait_for
from lab.sieve import ROOT, bgpsieve
from lab.speaker import assert_whole, is_silent, table
from lab.topology import PLACES

DIRTY = table(1)
WITH_MED = bgp.route("10.0.0.0/8", bgp.attr(0x80, 4, bytes(4)), bgp.attr(0x40, 5, bytes(4)))


def attributes(session, sent=WITH_MED):
    return set(bgp.decode(session.send(sent)).attributes) - {1, 2, 3, 253}


def test_reload_changes_rules_types_modes_peers_and_interfaces(lab):
    sieve = lab.build().sieve(rules="")
    session = lab.session()
    assert attributes(session) == {4}
    covered = True
    for change, left in [
        ({"rules": "strip attribute med"}, set()),
        ({"rules": "", "peer": "session oad-01"}, {4, 5}),
        ({"rules": "strip attribute med", "peer": "mode monitor"}, {4, 5}),
        ({"rules": "strip attribute med"}, set()),
        ({"rules": "strip attribute med", "peers": ["192.0.2.9"]}, {4, 5}),
        ({"rules": "strip attribute med"}, set()),
        ({"rules": "strip attribute med", "interface": "lo"}, {4, 5}),
        ({"rules": "strip attribute med", "interface": "eth0 tc"}, set()),
        ({"rules": ""}, {4}),
    ]:
        sieve.reload(lab.config(**change))
        if not covered:
            session.join(sieve)
        covered = "peers" not in change and change.get("interface") != "lo"
        assert attributes(session) == left, change
    assert sieve.interfaces()["eth0"]["mode"] == "xdp"

    sieve.config.write_text(lab.config(rules="strip attribute med"))
    sieve.send(signal.SIGHUP)
    wait_for(lambda: "strip attribute med" in sieve.command("show", "policy").stdout)
    assert attributes(session) == set()


@pytest.mark.parametrize("change", [{"peers": ["192.0.2.9"]}, {"interface": "lo"},
                                    {"peer": "mode monitor"}], ids=str)
def test_leaving_and_returning_in_mid_transfer(lab, change):
    sieve = lab.build().sieve()
    session, sent = lab.session().pace(3_000_000), table(30000)
    lab.receiver.lose(1)

    def there_and_back():
        sieve.reload(lab.config(**change))
        sieve.reload(lab.config())
    assert_whole(sent, session.transfer(sent, midway=there_and_back))
    session.join(sieve).check_filtered()


def test_each_update_is_judged_by_one_policy(lab):
    """Each policy strips one community and permits the other. A mix would leave none or both."""
    policies = [f"strip ext-community rt 1:{n}" for n in (1, 2)]
    sieve = lab.build().sieve(rules=policies[0])
    session = lab.session()
    script = ('for n in $(seq 15); do for a in "$1" "$2"; do '
              '"$3" reload -c "$a" --run-dir "$4" 2>/dev/null || exit; done; done')
    reloads = lab.receiver.start("sh", "-c", script, "sh",
                                 *[lab.sieve(rules=p, start=False).config for p in policies],
                                 sieve.binary, sieve.run_dir)
    one, two = bgp.rt(1, 1), bgp.rt(1, 2)
    sent = bgp.route("10.0.0.0/8", bgp.ext(*[one, two] * 20))
    seen = set()
    while reloads.poll() is None:
        seen |= {tuple(update.ext) for update in bgp.updates(session.send(sent * 3))}
    assert reloads.returncode == 0 and seen == {(one,) * 20, (two,) * 20}


@pytest.mark.parametrize("change,message", [
    ({"rules": "strip attribute 999"}, ':5: "999": expected'),
    ({"rules": "", "top": "interface eth9"}, 'there is no interface "eth9"'),
    ({"rules": "", "top": "metrics 192.0.2.99:1"}, "cannot listen"),
    ({"rules": "", "top": "port 1790"}, "SIGUSR2"),
    ({"rules": "", "top": "interface lo\ninterface other"}, "other"),
])
def test_bad_config_changes_nothing(lab, change, message):
    lab.build().receiver.ip("link add other type veth peer name other2")
    hooks.obstruct(lab.receiver, "other")
    sieve = lab.sieve()
    session, before = lab.session(), sieve.command("show", "policy").stdout
    assert message in sieve.reload(lab.config(**change), status=2).stderr
    assert sieve.command("show", "policy").stdout == before and list(sieve.interfaces()) == ["eth0"]
    session.check_filtered()


def test_live_edits(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    sieve.command("rule", "add", "edge", "permit", "ext-community", "RT:64500:666")
    sieve.command("rule", "add", "edge", "strip attribute 4")
    sieve.command("rule", "del", "edge", "drop ext-community (ro, 64500, 13)")
    for words, message in ((["del", "edge", "tag attribute med"], "has no rule"),
                           (["add", "egde", "tag attribute med"], "no policy"),
                           (["add", "edge", "tag attribute mde"], 'did you mean "med"'),
                           (["add", "edge", "} peer ::1 { remote-as 1"], "expected one rule")):
        assert message in sieve.command("rule", *words, status=2).stderr
    sieve.stop(signal.SIGKILL)
    sieve.start()
    assert sieve.json("show", "policy")["policies"] == {"edge": [
        "strip attribute med", "permit ext-community rt 64500:666",
        "strip ext-community rt 64500:666"]}
    assert session.send(table(3)) == table(3) and attributes(session) == set()

    shown = lab.directory / "shown.conf"
    shown.write_text(sieve.command("show", "policy").stdout)
    assert "rules 3" in bgpsieve("check", "-c", shown).stdout
    assert sieve.command("reload").stderr.count("discarded live edit") == 3
    assert not sieve.command("reload").stderr
    session.check_filtered()


def test_bpftool_recipe_from_the_manual(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    manual = (ROOT / "docs/operations.md").read_text()
    strip, undo = (line.replace("/sys/fs/bpf/bgpsieve", str(sieve.pin_dir)).split()
                   for line in re.findall(r"bpftool map update pinned \S+/overrides .*", manual))
    sent = bgp.route("10.0.0.0/8", bytes.fromhex("e02809") + bytes(9), bgp.attr(0x80, 4, bytes(4)))
    assert attributes(session, sent) == {4, 40}
    lab.receiver.run(*strip)
    assert attributes(session, sent) == {4}
    assert "override: strip attribute prefix-sid on every import" in sieve.command(
        "show", "policy").stdout
    lab.receiver.run(*undo)
    assert attributes(session, sent) == {4, 40}

    # MED is an attribute that the kernel would have passed by itself.
    med = bgp.route("10.0.0.0/8", bgp.attr(0x80, 4, bytes(4)))
    session.settle(sieve, "import")
    lab.receiver.run(*[word if word != "40" else "4" for word in strip])
    assert attributes(session, med) == set()
    assert sieve.row()["kernel"]["violations"]["attribute"] >= 1
    assert "override: strip attribute med" in sieve.command("reload").stderr
    assert attributes(session, med) == {4}


@pytest.mark.parametrize("place", PLACES)
def test_monitor_mode_alters_and_delays_nothing(lab, place):
    sieve = lab.build(place).sieve(top="mode monitor")
    events = sieve.events("--json")
    sieve.pause()
    session, sent = lab.session(), table(300)
    assert session.send(DIRTY[:40]) + session.send(DIRTY[40:]) == DIRTY
    assert session.transfer(sent, largest=50) == sent
    sieve.resume()
    wait_for(lambda: sieve.row(lab.direction) and sieve.row(lab.direction)["updates"] == 301)
    agent = sieve.row(lab.direction)["agent"]
    assert (agent["updates_would_rewrite"], agent["updates_would_drop"]) == (101, 100)
    assert agent["updates_rewritten"] == agent["updates_dropped"] == 0
    assert json.loads(events.stdout.readline())["enforced"] is False
    assert sieve.peers()[0]["reason"] == "monitor mode"


@pytest.mark.parametrize("setting", ["pass", "monitor", "drop"])
def test_unknown_peers(lab, setting):
    sieve = lab.build().sieve(peers=["192.0.2.9"], top=f"unknown-peers {setting}")
    if setting == "drop":
        sock = lab.sender.socket()
        sock.setblocking(False)
        sock.connect_ex(("192.0.2.2", 179))
        assert is_silent(sock)
        assert sieve.row(peer="unknown")["kernel"]["segments_blocked"] >= 1
        return
    assert lab.session().send(WITH_MED) == WITH_MED
    side, name = ("kernel", "segments_unfiltered") if setting == "pass" else (
        "agent", "updates_would_rewrite")
    wait_for(lambda: sieve.row(peer="unknown") and sieve.row(peer="unknown")[side][name])


@pytest.mark.parametrize("hello,note,kept", [
    ({"as4": False}, "filtered as ebgp", False), ({"role": 4}, "BGP Role", True),
    ({"sender_as": 64501}, "differs from the config", False)], ids=["as2", "role", "as"])
def test_oad_opens_are_checked(lab, hello, note, kept):
    sieve = lab.build().sieve(rules="", peer="session oad-01")
    session = lab.connect().greet(**hello)
    sent = bgp.route("10.0.0.0/8", bgp.attr(0x40, 5, bytes(4)),
                     path=bgp.segment(64500, width=4 if hello.get("as4", True) else 2))
    assert (5 in attributes(session, sent)) == kept
    assert note in sieve.log and note in sieve.command("show", "peers").stdout


def test_parallel_sessions_of_different_types_are_reported(lab):
    lab.build()
    sieve = lab.sieve(lab.config(peers=["192.0.2.1"], remote_as="external",
                                 top="peer 2001:db8::1 { remote-as external; session oad-01 }"))
    lab.session(4)
    lab.session(6)
    assert "another session type" in sieve.log
