"""The commands that need no root: help, check and explain."""
import json
import re

import pytest

from lab import bgp
from lab.sieve import ROOT, bgpsieve

VERBS = re.findall(r"^  (\w+)", bgpsieve("--help").stdout, re.M)
CONFIG = """# Zürich, the café's rack
local-as 65000
interface eth0
policy edge {
    strip ext-community rt 65000:100..199 family ipv4-unicast
    drop attribute prefix-sid
}
peer 2001:db8::a {
    remote-as 64500
    import edge
}
"""
SENT = bgp.route("198.51.100.0/24", bgp.ext(bgp.rt(65000, 150), bgp.rt(65000, 200)))


def explain(config, message, *options, peer="2001:db8::a", status=0):
    return bgpsieve("explain", "-c", config, "--peer", peer, *options, message.hex(), status=status)


@pytest.fixture
def config(tmp_path):
    (tmp_path / "c.conf").write_text(CONFIG)
    return tmp_path / "c.conf"


@pytest.mark.parametrize("verb", VERBS)
def test_every_command_has_help_a_manual_and_completion(verb):
    manual = (ROOT / "docs/bgpsieve.8").read_text()
    completion = (ROOT / "packaging/bgpsieve.bash").read_text()
    text = bgpsieve(verb, "--help").stdout
    assert text.startswith(f"usage: bgpsieve {verb}") and len(VERBS) == 14
    assert f".It Cm {verb}" in manual and verb in completion
    for option in re.findall(r"--([a-z-]+)", text):
        assert f"Fl -{option}" in manual and f"--{option}" in completion


@pytest.mark.parametrize("argv,message", [
    (["stast"], 'did you mean "stats"?'), (["show", "pers"], 'did you mean "peers"?'),
    (["stats", "--jsno"], "did you mean --json?"), (["check", "x.conf"], "named with -c"),
    (["check", "-c"], "-c needs a value"), (["rule", "add"], "usage: bgpsieve rule"),
    (["check", "-c", "/nonexistent"], "cannot read /nonexistent: No such file"),
    (["reload", "--run-dir", "/nonexistent"], "no agent is running"),
    (["stats", "--pin-dir", "/nonexistent"], "nothing is pinned"), ([], "usage:")])
def test_mistakes_are_explained(argv, message):
    done = bgpsieve(*argv, status=2)
    assert message in done.stderr and not done.stdout


def test_version():
    assert re.fullmatch(r"bgpsieve \d+\.\d+\.\d+\n", bgpsieve("--version").stdout)


SAVED_AS = {
    "bom": CONFIG.encode("utf-8-sig"),
    "crlf": CONFIG.replace("\n", "\r\n").encode(),
    "cr": CONFIG.replace("\n", "\r").encode(),
    "utf-16": CONFIG.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": CONFIG.encode("utf-16-be"),
    "tabs": CONFIG.replace(" ", "\t").encode(),
    "upper": CONFIG.upper().encode(),
    "no-break-spaces": CONFIG.replace(" ", "\xa0").encode(),
    "latin-1": CONFIG.replace(" ", "\xa0").encode("latin-1"),
    "no-final-newline": CONFIG.rstrip().encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_however_it_was_saved_the_policy_is_the_same(config, form):
    clean = explain(config, SENT, "--in").stdout
    config.write_bytes(SAVED_AS[form])
    assert explain(config, SENT, "--in").stdout == clean and "verdict: strip" in clean


def test_include(config, tmp_path):
    (tmp_path / "peers").mkdir()
    for n in (1, 2):
        (tmp_path / f"peers/{n}.conf").write_text(f"peer 192.0.2.{n} {{ remote-as {n}; import p }}")
    (tmp_path / "targets").write_text("# listed\ndrop ext-community rt 65000:200\n")
    config.write_text("local-as 9\ninclude peers/*.conf\ninclude none/*\n"
                      "policy p {\n include targets\n}\n")
    assert "peers 2, policies 1, rules 1" in bgpsieve("check", "-c", config).stdout
    assert f"{tmp_path}/targets:2" in explain(config, SENT, "--in", peer="192.0.2.2").stdout
    (tmp_path / "peers/2.conf").write_text("\npeer 192.0.2.2 { remote-as two }")
    assert 'peers/2.conf:2: "two"' in bgpsieve("check", "-c", config, status=2).stderr


@pytest.mark.parametrize("make,message", [
    (lambda: "include c.conf", "limited to a depth of 8"),
    (lambda: "include /dev/zero", "limited to 64 MiB"),
    (lambda: "policy p {\n" + "tag attribute 4\n" * 500001, "limited to 500000 rules"),
    (lambda: "".join(f"peer 10.0.{n >> 8}.{n & 255} {{ remote-as 1 }}\n" for n in range(16385)),
     "limited to 16384 peers"),
    (lambda: "".join(f"policy p{n} {{}}\n" for n in range(4097)), "limited to 4096 policies"),
    (lambda: "interface " + "x" * 5000, "limited to 4096 bytes"),
    (lambda: "x " * 2000, "limited to 1032 words"),
    (lambda: "\0\0\0\0\0", "not a text file"),
], ids=["depth", "size", "rules", "peers", "policies", "word", "words", "binary"])
def test_limits_are_named(config, make, message):
    config.write_text(make())
    assert message in bgpsieve("check", "-c", config, status=2).stderr


def test_check_warns_of_a_rule_that_never_matches(config):
    config.write_text(CONFIG.replace("    drop", "    tag attribute 40\n    drop"))
    assert 'c.conf:7: "drop attribute prefix-sid" can never match' in bgpsieve(
        "check", "-c", config).stderr
    report = json.loads(bgpsieve("check", "-c", config, "--json").stdout)
    assert report["valid"] and sum("can never" in text for text in report["warnings"]) == 1


def test_explain_gives_each_elements_verdict_and_the_result(config):
    sent = bgp.route("198.51.100.0/24", bgp.attr(0x40, 5, bytes(4)), bgp.attr(0x40, 6, b"\0"),
                     bgp.ext(bgp.rt(65000, 150), bgp.rt(65000, 200)))
    unused = ["254.0.0.0/31", "254.0.0.2/31", "254.0.0.4/31", "254.0.6.0/23"]
    result = bgp.update(bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP + bgp.ext(bgp.rt(65000, 200)),
                        bgp.prefix("198.51.100.0/24"), b"".join(map(bgp.prefix, unused)))
    text = explain(config, sent, "--in").stdout
    for line in ("announced +198.51.100.0/24", "as-path +64500", f"result: {result.hex()}",
                 r"strip +attribute local-pref +\[ebgp default for local-pref: RFC 7606 .* 7.5",
                 r"strip +attribute atomic-aggregate: wrong length .*RFC 7606 section 7.6",
                 r"strip +ext-community rt 65000:150 +\[.*c.conf:5, policy edge: strip",
                 r"pass +ext-community rt 65000:200", "filler: the withdrawal of a reserved"):
        assert re.search(line, text), text
    report = json.loads(explain(config, sent, "--in", "--json").stdout)
    assert (report["verdict"], report["result"]) == ("strip", result.hex())
    assert [filler["name"] for filler in report["fillers"]] == ["unused_route"]
    assert "verdict: pass" in explain(config, SENT, "--out").stdout


def test_explain_of_other_messages_and_bad_input(config):
    assert "KEEPALIVE" in explain(config, bgp.keepalive(), "--in").stdout
    assert "verdict: block" in explain(config, b"\0" + SENT[1:], "--in").stdout
    assert "but there are" in explain(config, SENT[:-1], "--in", status=2).stderr
    assert "one of --in and --out" in explain(config, SENT, "--in", "--out", status=2).stderr
    assert "has no peer 192.0.2.9" in explain(config, SENT, "--in", peer="192.0.2.9",
                                              status=2).stderr
    assert "hex digits" in bgpsieve("explain", "-c", config, "--peer", "2001:db8::a", "--in", "-",
                                    input="xyz", status=2).stderr
