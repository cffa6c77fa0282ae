"""`events` and `why`."""
import json
import re
import shlex
import signal
import subprocess

import pytest

from lab import bgp
from lab.net import wait_for
from lab.sieve import BINARY
from lab.speaker import ALLOWED, FORBIDDEN, POISON, assert_filtered, table

HEAD = bgp.ORIGIN + bgp.as_path()


def why(sieve, prefix, *options, count=1):
    def answer():
        updates = sieve.json("why", prefix, *options)["updates"]
        return updates if len(updates) >= count else None
    return wait_for(answer, f"a finding for {prefix}")


def past(sieve, *options):
    return [json.loads(line) for line in
            sieve.command("events", "--past", "--json", *options).stdout.splitlines()]


def test_events(lab):
    sieve = lab.build().sieve(rules="tag ext-community rt 64500:100\n drop ext-community soo *")
    as_json, as_text = sieve.events("--json"), sieve.events("--count", "1")
    session = lab.session()
    session.send(bgp.route("2001:db8:1::/48", bgp.ext(POISON), path=bgp.segment(64500, 70000)))
    event = json.loads(as_json.stdout.readline())
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]+Z", event.pop("time")) and event.pop("cursor")
    assert event == {
        "peer": "192.0.2.1", "address": "192.0.2.1", "direction": "import", "enforced": True,
        "action": "drop", "reason": "ext_community",
        "rule": "policy edge: drop ext-community soo *", "element": "ext-community soo 64500:13",
        "prefixes": ["2001:db8:1::/48"], "prefix_count": 1, "as_path": "64500 70000"}
    assert as_text.communicate()[0].endswith(
        " 192.0.2.1 import drop ext-community soo 64500:13 [policy edge: drop ext-community soo *] "
        "prefixes 2001:db8:1::/48 path 64500 70000\n")

    session.settle(sieve, "import")
    session.send(bgp.route("10.0.0.0/8", bgp.ext(ALLOWED)))
    assert json.loads(as_json.stdout.readline())["action"] == "tag"
    row = sieve.row()
    assert row["kernel"]["updates_tagged"] == 1
    wait_for(lambda: sieve.row()["agent"]["routes_tagged"] == 1)


@pytest.mark.parametrize("ending", [signal.SIGUSR2, signal.SIGKILL, signal.SIGTERM],
                         ids=lambda number: number.name)
def test_events_and_history_outlive_the_agent(lab, ending):
    sieve = lab.build().sieve()
    reader, session = sieve.events("--json"), lab.session()
    session.send(bgp.route("10.1.0.0/16", bgp.ext(POISON)))
    live = [json.loads(reader.stdout.readline())]
    sieve.stop(ending)
    assert "no agent is running" in next(line for line in reader.stderr)
    assert why(sieve, "10.1.0.0/16")[0]["findings"][0]["action"] == "drop"

    sieve.config.write_text(lab.config(rules="strip ext-community soo *"))
    sieve.start()
    session.send(bgp.route("10.2.0.0/16", bgp.ext(POISON)))
    live.append(json.loads(reader.stdout.readline()))
    assert [(event["prefixes"], event["rule"]) for event in live] == [
        (["10.1.0.0/16"], "policy edge: drop ext-community soo 64500:13"),
        (["10.2.0.0/16"], "policy edge: strip ext-community soo *")]
    assert past(sieve) == live


def test_a_reload_does_not_lend_a_finding_the_old_rules_words(lab):
    sieve, session = lab.build().sieve(rules="drop ext-community soo *"), lab.session()
    session.send(bgp.route("10.0.0.0/8", bgp.ext(POISON)))
    sieve.reload(lab.config(rules="drop ext-community soo 64500:*"))
    session.send(bgp.route("10.0.0.0/8", bgp.ext(POISON)))
    assert [update["findings"][0]["rule"] for update in why(sieve, "10.0.0.0/8", count=2)] == [
        "policy edge: drop ext-community soo 64500:*", "policy edge: drop ext-community soo *"]


def test_slow_reader_is_told_what_it_missed_and_a_drop_survives_the_strips(lab):
    sieve = lab.build().sieve()
    reader, session = sieve.events("--json"), lab.session()
    session.send(bgp.route("10.0.0.0/8", bgp.ext(POISON)))
    # The history holds over half of these, so a single look half way would let it miss none.
    reader.send_signal(signal.SIGSTOP)
    sent = b"".join(bgp.route(bgp.numbered(n), bgp.ext(FORBIDDEN), bgp.attr(0xC0, 200, bytes(3000)))
                    for n in range(5000))
    assert FORBIDDEN not in session.transfer(sent)
    reader.send_signal(signal.SIGCONT)
    told = missed = 0
    while told + missed < 5001:
        event = json.loads(reader.stdout.readline())
        missed += event.get("missed", 0)
        told += "action" in event
    assert told and missed and told + missed == 5001

    assert why(sieve, bgp.numbered(4999)) and why(sieve, "10.0.0.0/8")
    gone = sieve.command("why", bgp.numbered(0)).stdout
    drops, others = re.search(r"back to (\S+) for drops, and to (\S+) for other", gone).groups()
    assert gone.startswith("No finding for 11.0.0.0/24")
    assert others == past(sieve)[1]["time"] > drops


def test_one_peers_flood_of_drops_leaves_those_of_the_others(lab):
    sieve = lab.build().sieve()
    lab.session(6).send(bgp.route("10.0.0.0/8", bgp.ext(POISON)))
    lab.session().transfer(b"".join(
        bgp.route(bgp.numbered(n), bgp.ext(POISON), bgp.attr(0xC0, 200, bytes(3000)))
        for n in range(6000)))
    assert why(sieve, bgp.numbered(5999)) and not sieve.json("why", bgp.numbered(0))["updates"]
    assert why(sieve, "10.0.0.0/8")[0]["peer"] == "2001:db8::1"


def test_why_names_the_rule_and_hands_the_message_to_explain(lab):
    sieve = lab.build().sieve(peer='description "upstream één"', remote_as="external")
    session = lab.connect().greet(add_path=[bgp.IPV4])
    sent = bgp.route("198.51.100.0/24", bgp.ext(FORBIDDEN, POISON), path_id=b"\0\0\0\7")
    session.send(sent)
    assert why(sieve, "198.51.100.77")[0]["message"] == sent.hex()
    text = sieve.command("why", "198.51.100.0/24").stdout
    assert text.startswith("198.51.100.0/24#7 was dropped on import from 192.0.2.1 (upstream één)")
    assert re.search(r"drop +ext-community soo 64500:13\n +because +policy edge: drop ext", text)
    explained = sieve.json(*shlex.split(re.search(r"bgpsieve (explain .*)", text)[1]))
    assert explained["verdict"] == "drop" and explained["announced"] == ["198.51.100.0/24#7"]


def test_explain_can_judge_by_the_running_rules(lab):
    sieve = lab.build().sieve()
    sieve.command("rule", "add", "edge", "drop", "attribute", "200")
    running = lab.directory / "running.conf"
    running.write_text(sieve.command("show", "policy").stdout)
    argv = "explain", "--peer", "192.0.2.1", bgp.route("10.0.0.0/8", b"\xc0\xc8\0").hex()
    assert sieve.json(*argv)["verdict"] == "pass"
    assert sieve.json(*argv, "-c", running)["verdict"] == "drop"


def test_why_finds_what_covers_the_prefix(lab):
    sieve = lab.build().sieve(top="mode monitor")
    four, six = lab.connect(4).greet(families=[bgp.IPV4, bgp.IPV6, (1, 128)]), lab.session(6)
    hop = bytes(8) + bgp.packed("192.0.2.1")
    vpn = b"\x70\0\1\1" + bytes.fromhex("0000fde800000007") + bytes([10, 1, 2])
    four.send(bgp.update(HEAD + bgp.mp_reach((1, 128), hop, vpn) + bgp.ext(POISON)))
    for prefix in ["10.1.0.0/16", "10.1.2.128/25", "10.2.0.0/16", "::/0", *["0.0.0.0/0"] * 6]:
        four.send(bgp.route(prefix, bgp.ext(POISON)))
    four.send(bgp.route("10.1.2.0/24", bgp.ext(ALLOWED)))
    six.send(bgp.route("10.0.0.0/8", bgp.ext(FORBIDDEN)))
    wait_for(lambda: len(past(sieve)) == 12)

    report = sieve.json("why", "10.1.2.0/24")
    assert [update["route"] for update in report["updates"]] == [
        "65000:7:10.1.2.0/24", "10.1.0.0/16", "10.0.0.0/8", "0.0.0.0/0", "0.0.0.0/0"]
    assert report["more"] == 4 and len(why(sieve, "10.1.2.0/24", "--count", "20")) == 9
    assert [update["route"] for update in why(sieve, "2001:db8:5::/48")] == ["::/0"]
    assert sieve.command("why", "10.1.2.0/24", "--peer", "2001:DB8:0::1").stdout.startswith(
        "10.0.0.0/8 would have been rewritten on import from 2001:db8::1\n")
    assert len(past(sieve, "--peer", "192.0.2.0/24")) == 11
    for argv, message in ((["10.1.2.0/33"], "expected a prefix"),
                          (["10.0.0.0/8", "--peer", "r1"], "expected an address")):
        assert message in sieve.command("why", *argv, status=2).stderr


def test_why_keeps_apart_the_two_families_of_one_update(lab):
    sieve = lab.build().sieve(rules="drop ext-community soo * family ipv6-unicast")
    reach = bgp.mp_reach(bgp.IPV6, bgp.NEXT_HOP6, bgp.prefix("2001:db8:1::/48"))
    lab.session().send(bgp.update(HEAD + bgp.NEXT_HOP + reach + bgp.ext(POISON),
                                  bgp.prefix("10.1.0.0/16") + bgp.prefix("10.2.0.0/16")))
    assert why(sieve, "2001:db8:1::/48") and not sieve.json("why", "10.1.0.0/16")["updates"]
    assert wait_for(lambda: sieve.row()["agent"]["routes_dropped"]) == 1
    assert [event["prefixes"] for event in past(sieve)] == [["2001:db8:1::/48"]]


def test_a_strip_for_one_family_reaches_both_unless_that_one_is_dropped(lab):
    sieve = lab.build().sieve(rules="drop ext-community soo * family ipv6-unicast\n"
                                    "strip ext-community rt * family ipv6-unicast")
    reach = bgp.mp_reach(bgp.IPV6, bgp.NEXT_HOP6, bgp.prefix("2001:db8:1::/48"))
    session = lab.session()
    for prefix, other, left in (("10.1.0.0/16", ALLOWED, []),
                                ("10.2.0.0/16", POISON, [FORBIDDEN, POISON])):
        got, = bgp.updates(session.transfer(bgp.update(
            HEAD + bgp.NEXT_HOP + reach + bgp.ext(FORBIDDEN, other), bgp.prefix(prefix))))
        assert got.ext == left
    # The drop is the last to be counted, and a rule's counters are stored after the peer's.
    wait_for(lambda: any(rule["routes_dropped"] for rule in sieve.row()["rule_routes"].values()))
    row = sieve.row()
    assert row["agent"]["routes_rewritten"] == 2
    assert sorted(rule["routes_rewritten"] for rule in row["rule_routes"].values()) == [0, 2]
    assert why(sieve, "10.1.0.0/16") and not sieve.json("why", "10.2.0.0/16")["updates"]


def test_filter_runs_without_a_history(lab):
    sieve = lab.build().sieve(start=False)
    (sieve.run_dir / "history").mkdir(parents=True)
    sieve.start()
    lab.session().check_filtered()
    assert "`events` and `why` will have nothing" in sieve.log
    assert "Is a directory" in sieve.command("why", "10.0.0.0/8", status=2).stderr


def test_history_takes_an_eighth_of_a_small_file_system(lab):
    sieve = lab.build().sieve(start=False)
    sieve.run_dir.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m,mode=700", "small", sieve.run_dir],
                   check=True)
    sieve.start()
    sent = table(30000)
    assert_filtered(sent, lab.session().transfer(sent))
    assert why(sieve, bgp.numbered(29998))
    assert 1 << 19 < (sieve.run_dir / "history").stat().st_blocks * 512 <= (1 << 20) + 4096


def test_explain_says_when_it_may_not_read_the_installed_config(lab):
    """A config with a password is root's alone, and `why` prints its command without sudo."""
    script = f"""mount -t tmpfs -o mode=755 etc /etc && mkdir -m 700 /etc/bgpsieve &&
        cp {BINARY} /etc/program && setpriv --reuid 65534 --regid 65534 --clear-groups \\
        /etc/program explain --peer 192.0.2.1 {bgp.route("10.0.0.0/8").hex()}"""
    done = lab.build().receiver.run("unshare", "--mount", "sh", "-c", script)
    assert "bgpsieve.conf: Permission denied; only the defaults apply" in done.stderr
