"""Live edits: for all peers, for a time, across reloads and restarts, and their stored form."""
import json
import signal
import time

import pytest

from lab import bgp, release
from lab.net import wait_for
from lab.sieve import bgpsieve
from lab.speaker import ALLOWED, RULES

ROUTE = bgp.route("198.51.100.0/24", bgp.ext(ALLOWED))
DROP = "drop ext-community rt 64500:100"


def passes(session, route=ROUTE):
    return bool(bgp.decode(session.send(route)).announced)


def stored(sieve):
    return (sieve.run_dir / "edits").read_text().splitlines()[1:]


def rules(sieve, policy="edge"):
    return sieve.json("show", "policy")["policies"][policy]


def restart(sieve, how=signal.SIGKILL):
    sieve.stop(how)
    sieve.start()


@pytest.mark.parametrize("flags,inward,outward", [
    ([], False, False), (["--in"], False, True), (["--out"], True, False)])
def test_rule_for_all_peers_goes_ahead_of_their_policies(lab, flags, inward, outward):
    """The peer has a policy on import, which permits the route, and none on export."""
    sieve = lab.build().sieve(rules="permit ext-community any")
    session, before = lab.session(), sieve.command("show", "policy").stdout
    sieve.command("rule", "add", "--all-peers", *flags, DROP)
    for _ in range(2):
        assert (passes(session), passes(session.reversed())) == (inward, outward)
        restart(sieve)

    shown = lab.directory / "shown.conf"
    shown.write_text(sieve.command("show", "policy").stdout)
    assert shown.read_text().endswith(bgpsieve("check", "--print", "-c", shown).stdout)
    sieve.command("rule", "del", "--all-peers", DROP)
    assert sieve.command("show", "policy").stdout == before and not stored(sieve)
    assert passes(session) and passes(session.reversed())
    sieve.reload(shown.read_text())
    assert (passes(session), passes(session.reversed())) == (inward, outward)


def test_limits_can_be_edited(lab):
    sieve = lab.build().sieve(rules="max-ext-communities 2")
    session = lab.session()

    def most():
        return max(count for count in range(1, 6) if passes(session, bgp.route(
            "198.51.100.0/24", bgp.ext(*(bgp.rt(1, n) for n in range(count))))))
    for words, wanted in ((["add", "edge", "max-ext-communities 4"], 4),
                          (["add", "--all-peers", "max-ext-communities", "1"], 1),
                          (["del", "--all-peers", "max-ext-communities 1"], 4),
                          (["del", "edge", "max-ext-communities 4"], 2),
                          (["del", "edge", "max-ext-communities 2"], 5)):
        sieve.command("rule", *words)
        assert most() == wanted
    assert "has no rule" in sieve.command("rule", "del", "edge", "max-as-path 9", status=2).stderr


def test_an_add_and_its_del_cancel_out(lab):
    sieve = lab.build().sieve()
    before = rules(sieve)
    for verb in ["add", "del"] * 3:
        assert not sieve.command("rule", verb, "EDGE", "DROP attribute 4").stderr
    assert not stored(sieve) and not sieve.command("reload").stderr

    sieve.command("rule", "add", "edge", before[1])
    assert rules(sieve) == before[::-1]
    assert "the config file has" in sieve.command("rule", "del", "edge", before[1]).stderr
    assert rules(sieve) == before and not stored(sieve)
    for verb in "del", "add", "del", "add", "del":
        sieve.command("rule", verb, "edge", before[1])
    assert rules(sieve) == before[:1] and len(stored(sieve)) == 1


@pytest.mark.parametrize("how", ["running", "restarted", "stopped"])
def test_rule_ends_when_its_time_is_up(lab, how):
    sieve = lab.build().sieve()
    session = lab.session()
    sieve.command("rule", "add", "--for", "2h", "edge", "tag attribute med")
    sieve.command("rule", "add", "--for", "1s", "--all-peers", "--in", DROP)
    if how != "running":
        sieve.stop(signal.SIGUSR2)
        end_ns = int(stored(sieve)[-1].split()[2])
        wait_for(lambda: how != "stopped" or time.monotonic_ns() > end_ns)
        sieve.start()
    wait_for(lambda: f"all-peers/import {DROP}: its time is up" in sieve.log)
    assert passes(session) and len(stored(sieve)) == 1
    assert "# live edit: add edge tag attribute med (ends in 1h59m)\n" in sieve.command(
        "show", "policy").stdout


def test_reload_can_keep_the_edits(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    sieve.command("rule", "add", "edge", DROP)
    sieve.command("rule", "del", "edge", "drop ext-community soo 64500:13")
    sieve.config.write_text(lab.config(rules=RULES + "\nstrip attribute med"))
    assert not sieve.command("reload", "--keep-edits").stderr
    restart(sieve)
    assert rules(sieve) == [DROP, "strip ext-community rt 64500:666", "strip attribute med"]
    assert DROP not in (sieve.run_dir / "last-good.conf").read_text()

    sieve.config.write_text(lab.config().replace("edge", "border"))
    assert f"cannot keep the live edit add edge {DROP}: there is no such policy" in sieve.command(
        "reload", "--keep-edits", status=2).stderr
    assert not passes(session)


def test_restart_discards_only_the_edit_that_the_new_file_refuses(lab):
    sieve = lab.build().sieve()
    for rule in DROP, "strip attribute local-pref", "tag attribute med":
        sieve.command("rule", "add", "edge", rule)
    sieve.config.write_text(lab.config(rules="", remote_as="internal"))
    restart(sieve)
    assert rules(sieve) == ["tag attribute med", DROP]
    assert "discarded live edit: add edge strip attribute local-pref: " in sieve.log


@release.each(release.LAST)
def test_edits_of_the_last_release_keep_their_effect(lab, released):
    sieve = lab.build().sieve(start=False)
    current, sieve.binary = sieve.binary, released
    sieve.start()
    session = lab.session()
    for verb, rule in [("add", "tag attribute 4"), ("add", "drop ext-community RT:64500:100"),
                       ("del", "tag attribute med"), ("add", "strip attribute 40"),
                       ("add", "drop ext-community soo 64500:13"),
                       ("del", "drop ext-community (ro, 64500, 13)")]:
        sieve.command("rule", verb, "Edge", rule)
    before = rules(sieve)
    sieve.binary = current
    restart(sieve, signal.SIGUSR2)
    assert rules(sieve) == before and len(stored(sieve)) == 3 and not passes(session)


def test_json(lab):
    sieve = lab.build().sieve()
    lab.session()
    assert sieve.json("reload", "--dry-run")["changed"] is False
    assert sieve.json("reload")["changed"] is False
    added = sieve.json("rule", "add", "edge", "drop ext-community any")
    assert added["ok"] and added["changed"] and "can never match" in added["warnings"][0]
    preview = sieve.json("reload", "--dry-run")
    assert preview["changed"] is True
    assert preview["changes"] == ["  policy edge", "-     drop ext-community any"]
    assert preview["discarded"] == ["live edit: add edge drop ext-community any"]
    assert {"address": "192.0.2.1", "direction": "import", "on_change": False} in preview[
        "refreshes"]
    assert sieve.json("reload", "--dry-run", "--keep-edits")["changed"] is False
    refused = json.loads(sieve.command("rule", "add", "edge", "drop it", "--json", status=2).stdout)
    assert not refused["ok"] and not refused["changed"] and '"it"' in refused["error"]


@pytest.mark.parametrize("words,message", [
    (["add", "--for", "2", "edge", DROP], "such as 90s"),
    (["add", "--for", "0s", "edge", DROP], "from 1s"),
    (["add", "--for", "1m1h", "edge", DROP], "such as 90s"),
    (["del", "--for", "1h", "edge", DROP], "--for goes with"),
    (["add", "--in", "edge", DROP], "go with --all-peers"),
    (["add", DROP], "a policy's name")])
def test_wrong_options_are_refused(words, message, tmp_path):
    assert message in bgpsieve("rule", *words, "--run-dir", tmp_path, "--pin-dir", tmp_path,
                               status=2).stderr
