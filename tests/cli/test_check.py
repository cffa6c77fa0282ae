"""`check`: every error at once, what `run` would not find, and the compiled config."""
import json

import pytest

from lab.sieve import bgpsieve

SOUND = "local-as 65000\ninterface lo\n"


@pytest.fixture
def check(tmp_path):
    def run(text, *options, status=0):
        (tmp_path / "c").write_text(text)
        return bgpsieve("check", "-c", tmp_path / "c", *options, status=status)
    return run


def test_all_errors_are_reported_at_once(check):
    text = SOUND + "mode enfroce\npolicy p {\nstrip attribute 999\n}\npeer 1.2.3 { remote-as 1 }\n"
    done = check(text, "--json", status=2)
    report = json.loads(done.stdout)
    assert [error.split(":")[1] for error in report["errors"]] == ["3", "5", "7"]
    assert report["error"] == report["errors"][0] and not report["valid"]
    assert check(text, status=2).stderr.splitlines() == [
        f"bgpsieve: {error}" for error in report["errors"]]


@pytest.mark.parametrize("text,warning", [
    ("local-as 65000", "there is nothing to filter"),
    (SOUND + "interface loo", 'c:3: there is no interface "loo" on this machine; the agent waits '
                              'for it (did you mean "lo"?)'),
    (SOUND + "interface absent*", 'no interface "absent*"'),
    (SOUND + "metrics 203.0.113.99:9179", "no address 203.0.113.99 on this machine"),
    (SOUND + 'on-change "/nonexistent/refresh now"', "on-change cannot run /nonexistent/refresh")])
def test_warns_of_what_run_would_not_find(check, text, warning):
    done = check(text)
    assert warning in done.stderr and "config ok" in done.stdout
    only, = json.loads(check(text, "--json").stdout)["warnings"]
    assert warning in only


def test_is_silent_if_all_is_there(check):
    assert not check(SOUND + 'interface l?\nmetrics 0.0.0.0:1\non-change "/bin/sh -c :"').stderr


def test_print_gives_a_config_that_compiles_to_itself(check, tmp_path):
    (tmp_path / "peers").write_text("peer 192.0.2.1 { remote-as 64500; import p; password sesame }")
    text = SOUND + 'policy p { strip ext-community (rt, 64500, 666) }\ninclude "peers"\n'
    printed = check(text, "--print").stdout
    assert "strip ext-community rt 64500:666\n" in printed and "peer 192.0.2.1 {" in printed
    assert "sesame" not in printed and "config ok" not in printed
    assert json.loads(check(text, "--print", "--json").stdout)["config"] == printed
    assert check(printed, "--print").stdout == printed.replace("    # password not shown\n", "")


def test_an_include_that_matches_nothing_is_a_warning(check, tmp_path):
    text = SOUND + "include peers.d/*.conf\n"
    assert f'c:3: "include" matches no file: {tmp_path}/peers.d/*.conf' in check(text).stderr
    (tmp_path / "peers.d").mkdir()
    (tmp_path / "peers.d/a.conf").write_text("")
    assert not check(text).stderr


@pytest.mark.parametrize("text,status", [
    (SOUND, 0), (SOUND + "include peers.d/*.conf", 1), (SOUND + "interface absent", 1),
    (SOUND + "mode enfroce", 2)])
def test_strict_fails_on_a_warning(check, text, status):
    assert ("config ok" in check(text, "--strict", status=status).stdout) == (status == 0)
    report = json.loads(check(text, "--strict", "--json", status=status).stdout)
    assert (report["ok"], report["valid"], len(report["warnings"])) == (
        status == 0, status < 2, int(status == 1))
