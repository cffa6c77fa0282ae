"""The counters, as `stats`, `top`, bpftool and the metrics show them."""
import json
import re
import shlex
import signal
import subprocess

import pytest

from lab import bgp
from lab.net import wait_for
from lab.sieve import ROOT
from lab.speaker import FORBIDDEN, POISON, RULES, is_silent, receive, table

DIRTY = table(1)
STRIP, DROP = (f"policy edge: {rule.strip()}" for rule in RULES.splitlines())


def packed(count, *communities):
    return bgp.update(bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP + bgp.ext(*communities),
                      b"".join(bgp.prefix(bgp.numbered(n)) for n in range(count)))


def await_updates(sieve, count, peer=None):
    wait_for(lambda: (sieve.row(peer=peer) or {}).get("updates") == count, f"{count} UPDATEs")


def await_rules(sieve, count):
    """Each rule's counters are stored after the peer's."""
    wait_for(lambda: len(sieve.row()["rules"]) >= count, f"the counters of {count} rules")


def dump(lab, sieve, name):
    rows = json.loads(lab.filter_host.run("bpftool", "map", "dump", "pinned",
                                          sieve.pin_dir / name).stdout)
    return [(row["key"], row["value"]) for row in rows]


@pytest.mark.parametrize("mode,dropped,rewritten,titles", [
    ("enforce", "routes_dropped", "routes_rewritten", "ROUTES +ROUTES.*\n.* DROPPED +REWRITTEN"),
    ("monitor", "routes_would_drop", "routes_would_rewrite", "WOULD +WOULD.*\n.* DROP +REWRITE")])
def test_routes_are_counted_by_peer_and_by_rule(lab, mode, dropped, rewritten, titles):
    """A route that one rule strips and another drops is dropped, and no more."""
    sieve = lab.build().sieve(top=f"mode {mode}\nmetrics 127.0.0.1:9179", peer='description "up"')
    lab.session().send(packed(200, FORBIDDEN, POISON) + packed(1, POISON)
                       + packed(30, FORBIDDEN, FORBIDDEN) + packed(7, bgp.rt(1, 1)))
    await_updates(sieve, 4)
    await_rules(sieve, 2)
    wanted = {STRIP: {rewritten: 30}, DROP: {dropped: 201}}

    def routes(counts):
        return {name: n for name, n in counts.items() if name.startswith("routes_") and n}
    row = sieve.row()
    assert routes(row["agent"]) == {dropped: 201, rewritten: 30}
    assert {rule: routes(counts) for rule, counts in row["rule_routes"].items()} == wanted
    assert row["rules"] == {STRIP: 2, DROP: 2}
    assert {key["rule"]: routes(v) for key, v in dump(lab, sieve, "rule_counters")} == wanted
    assert routes(row["agent"]) in [routes(v["agent"]) for _, v in dump(lab, sieve, "counters")]

    labels, metrics = 'peer="192.0.2.1",direction="import"', sieve.metrics()
    assert f"bgpsieve_agent_{dropped}_total{{{labels}}} 201\n" in metrics
    assert f'bgpsieve_rule_{rewritten}_total{{{labels},rule="{STRIP}"}} 30\n' in metrics

    text = sieve.command("stats").stdout
    assert re.search(titles, text) and len(text.splitlines()) == 3
    assert re.search(rf"\n192.0.2.1 +{mode} +0m\d\ds +4 +201 +30 +0 +0 +0  up\n", text), text
    assert re.search(rf"2 +201 +0  {DROP}\n +2 +0 +30  {STRIP}\n",
                     sieve.command("stats", "--verbose").stdout)


def test_counters_survive_reload_and_restart_and_count_once(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    session.send(table(30))
    sieve.reload(lab.config(rules="tag attribute med\n strip ext-community rt 64500:666"))
    sieve.stop(signal.SIGUSR2)
    assert "the agent is not running" in sieve.command("stats").stdout
    sieve.start()
    session.settle(sieve, "import")
    violations = sieve.row()["kernel"]["segments_violation"]
    lab.receiver.lose(100)
    session.tx.sendall(DIRTY)
    wait_for(session.owed, "the filter's ACK")
    assert is_silent(session.rx)  # while the filter sends it again and again
    lab.receiver.nft("flush ruleset")
    assert FORBIDDEN not in receive(session.rx, len(DIRTY))
    row = sieve.row()
    assert row["updates"] == 31 and row["kernel"]["segments_violation"] == violations + 1
    assert row["rules"] == {STRIP: 11, DROP: 10}
    for command in (["stats"], ["top", "--count", "1"]):
        assert re.search(r"\n192.0.2.1 .* 31 +10 +11\b", sieve.command(*command).stdout)
    assert "ext_community 21" in sieve.command("stats", "--verbose").stdout


def test_each_fault_has_a_row_of_its_own(lab):
    sieve = lab.build().sieve()
    lab.session().send(b"".join(bgp.route("10.0.0.0/8", bgp.attr(0xC0, 200, bytes(9)), path=path)
                                for path in (bgp.segment(0), bgp.segment(1, kind=9))))
    await_updates(sieve, 2)
    await_rules(sieve, 2)
    assert [rule.split(":")[0] for rule in sorted(sieve.row()["rules"])] == [
        "AS 0 in AS_PATH", "a segment of unknown type in AS_PATH"]


def test_lists_are_sorted_and_peer_selects(lab):
    lab.build().sender.ip(*(f"addr add 192.0.2.{n}/24 dev eth0" for n in (9, 10, 100)))
    sieve = lab.sieve(lab.config(
        peers=["2001:db8::1", "192.0.2.100", "192.0.2.10", "192.0.2.50"], peer='description "a b"',
        top="policy other { tag attribute med }\ninterface lo\n"
            "peer 192.0.2.9 { remote-as 64500; mode monitor; import other edge }"))
    for session in (lab.session(6), *(lab.session(ends=(f"192.0.2.{n}", "192.0.2.2"))
                                      for n in (100, 9, 10))):
        session.send(table(3))
    await_updates(sieve, 3, "192.0.2.10")

    def names(*argv):
        return re.findall(r"^(?:192.0.2.|2001:db8:)(\S+)", sieve.command(*argv).stdout, re.M)
    assert names("stats") == ["9", "10", "100", ":1"]
    assert names("show", "peers") == ["9", "10", "50", "100", ":1"]
    assert names("show", "peers", "--peer", "192.0.2.0/26") == ["9", "10", "50"]
    assert names("stats", "--peer", "192.0.2.10") == ["10"]
    assert names("top", "--count", "1", "--peer", "2001:0db8::1") == [":1", ":1"]
    assert "nothing has been counted" in sieve.command("stats", "--peer", "10.0.0.1").stderr
    assert list(sieve.json("show", "policy", "--peer", "192.0.2.10")["policies"]) == ["edge"]
    lab.receiver.run("bpftool", "map", "update", "pinned", sieve.pin_dir / "overrides",
                     *"key 40 0 0 0 value 4".split())
    assert re.findall(r"^(?:# override:|policy|peer) (\S+)", sieve.command(
        "show", "policy", "--peer", "192.0.2.9").stdout, re.M) == [
            "strip", "other", "edge", "192.0.2.9"]
    assert "has no peer" in sieve.command("show", "policy", "--peer", "10.0.0.1", status=2).stderr
    assert [link["name"] for link in
            sieve.json("show", "interfaces", "--peer", "192.0.2.9")["interfaces"]] == ["eth0"]

    peers, stats = sieve.command("show", "peers").stdout, sieve.command("stats").stdout
    assert re.search(r"\n192.0.2.10 +64500 +ebgp +eth0 +0m\d\ds +edge +- +enforced +a b\n", peers)
    assert re.search(r"\n192.0.2.9 .* other edge +- +monitored\n", peers)
    assert re.search(r"\n192.0.2.50 +64500 .* edge +- +no session seen +a b\n", peers)
    assert re.search(r"\n192.0.2.9 +monitor +\S+ +3 +\(1\) +\(1\) ", stats) and "(N) is" in stats


def test_a_session_that_was_joined_late_says_what_is_not_known(lab):
    session = lab.build().session()
    sieve = lab.sieve(remote_as="external")
    session.join(sieve).check_filtered()
    assert re.search(r"\n192.0.2.1 +unknown +ebgp +eth0 +>0m\d\ds ",
                     sieve.command("show", "peers").stdout)


def test_metrics_and_alerts_pass_promtool(lab):
    sieve = lab.build().sieve(top="metrics 127.0.0.1:9179", peers=["192.0.2.1"],
                              peer=r'fallback import edge; description "a \"b\" \\"')
    ended = lab.session()
    ended.reversed().send(bgp.message(bgp.NOTIFICATION, b"\3\1"))
    ended.close()
    lab.session().check_filtered()
    lab.session(6)
    await_updates(sieve, 3)
    text = sieve.metrics()
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
    assert 'bgpsieve_agent_updates_dropped_total{peer="192.0.2.1",direction="import"} 1\n' in text
    assert re.search(r'bgpsieve_session_enforced{peer="192.0.2.1",.*} 1\n', text)
    assert r'description="a \"b\" \\",import="edge"' in text
    alerts = (ROOT / "examples/alerts.yml").read_text()
    assert all(re.search(rf"\n{name}[{{ ]", text) for name in re.findall(r"bgpsieve_\w+", alerts))
    subprocess.run(["promtool", "test", "rules", ROOT / "tests/live/alerts_test.yml"], check=True)

    sieve.reload(lab.config(top="metrics [::1]:9180"))
    assert "bgpsieve_build_info" in sieve.metrics(("::1", 9180))
    with pytest.raises(ConnectionRefusedError):
        sieve.metrics()


def test_top_shows_rates_with_the_busiest_first(lab):
    sieve, session = lab.build().sieve(), lab.session()
    session.send(table(30))
    await_updates(sieve, 30)
    top = lab.receiver.start(sieve.binary, "top", *sieve.options, "--json", "--count", "20",
                             stdout=subprocess.PIPE)
    firsts = (json.loads(line)["counters"][0] for line in top.stdout)
    first = next(firsts)
    assert (first["direction"], first["updates_per_second"]) == ("import", 0)
    session.reversed().send(bgp.route("10.0.0.0/8", path=bgp.segment(bgp.LOCAL_AS)))
    assert next(row for row in firsts if row["direction"] == "export")["updates_per_second"] == 1


def test_top_fits_a_terminal_scrolls_and_quits(lab):
    peers = [f"2001:db8:aaaa:bbbb:cccc:dddd:eeee:{n}" for n in range(1000, 1015)]
    lab.build().sender.ip(*(f"addr add {peer}/32 dev eth0 nodad" for peer in peers))
    lab.receiver.ip("route add 2001:db8::/32 dev eth0")
    sieve = lab.sieve(peers=["2001:db8::/32"], peer='description "customer"')
    sessions = [lab.session(ends=(peer, "2001:db8::2")) for peer in peers]
    for session in sessions:
        session.send(table(3))
    await_updates(sieve, 3, peers[-1])
    tmux = ["tmux", "-f", "/dev/null", "-S", f"{sieve.run_dir}.tmux"]
    command = shlex.join(map(str, [sieve.binary, "top", *sieve.options]))
    lab.receiver.start(*tmux, "-D", stdin=subprocess.DEVNULL)
    wait_for(lambda: not subprocess.run([*tmux, "-N", "new", "-d", "-x80", "-y24",
                                         f"{command}; echo status $?; read x"]).returncode)

    def shows(pattern, *keys):
        subprocess.run([*tmux, "send-keys", *keys, ""], check=True)
        return wait_for(lambda: re.search(pattern, subprocess.check_output(
            [*tmux, "capture-pane", "-p"], text=True), re.S), pattern)
    heading = r"^.*\nPEER +DIR +PER SEC +UPDATES +DROPPED +REWRITTEN[^\n]*\n"
    shows(heading + rf"{peers[0]} in +0 +3 +1 +1\b.*\n1-21 of 30  q quit[^\n]*\n$")
    sessions[9].send(table(3))
    shows(heading + rf"{peers[9]} in +\d+ +6 +2 +2\b")
    shows("\n2-22 of 30 ", "Down")
    shows(heading + rf".*{peers[-1]} out[^\n]*\n10-30 of 30 ", "End")
    shows(rf"\n  {STRIP}\n +2 +0 +2\n", "Home", "r")
    shows("customer", "Right")
    subprocess.run([*tmux, "resize-window", "-x", "80", "-y", "10"], check=True)
    shows(r"\n1-7 of \d+ ")
    shows("^status 0\n", "q")
