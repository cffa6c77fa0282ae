"""Rules with conditions and sets under a live session: reports, counts, edits and reloads."""
import pytest

from lab import bgp
from lab.net import wait_for
from lab.sieve import ROOT
from lab.topology import PLACES

LEAK = "drop route if as-path contains @big and not community 64500:1"


def via(*path, prefix="198.51.100.0/24", more=()):
    return bgp.route(prefix, *more, path=bgp.segment(bgp.PEER_AS, *path))


def passes(session, route):
    return bool(bgp.decode(session.send(route)).announced)


@pytest.mark.parametrize("place", PLACES)
def test_the_kernel_passes_what_is_clean_and_counts_permits(lab, place):
    permit = "permit as-path contains 64512"
    sieve = lab.build(place).sieve(
        rules=f"{LEAK}\n{permit}\npermit as-path contains 64500\ndrop as-path contains bogon",
        top="set big { 174 3356 }")
    session = lab.session()
    session.settle(sieve, lab.direction)
    before = sieve.row(lab.direction)["kernel"]["updates_passed"]
    for _ in range(5):
        assert passes(session, via(64512, 1, 64512))
    assert sieve.row(lab.direction)["kernel"]["updates_passed"] == before + 5
    assert not passes(session, via(64512, 64513))
    wait_for(lambda: sieve.row(lab.direction)["rules"].get(f"policy edge: {permit}") == 6)
    assert "64512" not in sieve.command("events", "--past").stdout.split(" path ")[0]


def test_why_and_events_name_what_made_the_condition_hold(lab):
    sieve = lab.build().sieve(rules=f"{LEAK}\ndrop as-path origin private",
                              top="set big { 174 3356 }")
    session, events = lab.session(), sieve.events()
    for n, (path, element) in enumerate([
            ((174, 1), "route (as-path contains 174; no community 64500:1)"),
            ((3356, 1), "route (as-path contains 3356; no community 64500:1)"),
            ((64512,), "as-path origin 64512"), ((64513,), "as-path origin 64513")]):
        assert not passes(session, via(*path, prefix=f"198.51.{n}.0/24"))
        assert f" drop {element} [policy edge: " in events.stdout.readline()
        assert f"{element}\n" in sieve.command("why", f"198.51.{n}.0/24").stdout


def test_a_live_rule_may_use_a_list_or_a_set(lab):
    sieve = lab.build().sieve(rules="", top="set big { 174 3356 }")
    session = lab.session()
    for rule in "drop as-path contains {174,1}", "drop route if as-path contains @BIG":
        sieve.command("rule", "add", "edge", rule)
        assert not passes(session, via(174)) and passes(session, via(175))
        sieve.command("rule", "del", "edge", rule)
        assert passes(session, via(174))
    assert 'did you mean "big"' in sieve.command("rule", "add", "edge", "drop as-path first @bug",
                                                 status=2).stderr


def test_a_changed_set_refreshes_only_the_peers_that_use_it(lab):
    def config(values):
        return lab.config(rules=LEAK, peers=["192.0.2.1"], top=(
            f'set big {{ {values} }}\npeer 2001:db8::1 {{ remote-as 64500 }}\non-change "true"'))
    sieve = lab.build().sieve(config("174 3356"))
    session = lab.session()
    lab.session(6)
    for values, refreshed in ("174,\n3356", False), ("174 3356 1299", True):
        sieve.config.write_text(config(values))
        preview = sieve.command("reload", "--dry-run").stdout
        assert ("192.0.2.1" in preview) == refreshed and "2001:db8::1" not in preview
    assert passes(session, via(1299))
    sieve.command("reload")
    assert not passes(session, via(1299))


def test_a_live_rule_that_earlier_policies_hide_gets_a_warning(lab):
    example = (ROOT / "examples/internet-edge.conf").read_text()
    sieve = lab.build().sieve(example.replace("on-change", "# on-change"))
    hidden = sieve.command("rule", "add", "internet", "drop community 65000:666").stderr
    assert 'can never match in the list "scrub sane-routes internet"' in hidden
    sieve.command("rule", "del", "internet", "drop community 65000:666")
    assert not sieve.command("rule", "add", "internet", "drop community 64496:666").stderr
    assert not sieve.command("rule", "add", "--all-peers", "drop community 65000:667").stderr
    overruled = sieve.command("rule", "add", "--all-peers", "--in", "tag attribute prefix-sid")
    assert '"strip attribute prefix-sid" can never match' in overruled.stderr


def test_a_lasting_live_rule_gets_no_end(lab):
    sieve = lab.build().sieve(rules="")
    sieve.command("rule", "add", "edge", "drop route")
    assert "so it stays" in sieve.command("rule", "add", "--for", "1h", "edge", "drop route").stderr
    assert "add edge 0 drop route\n" in (sieve.run_dir / "edits").read_text()
