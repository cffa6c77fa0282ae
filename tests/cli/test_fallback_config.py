"""The `fallback` statement, and trying it with no agent."""
import json

import pytest

from lab import bgp
from lab.offline import audit
from lab.sieve import bgpsieve

POLICIES = """local-as 65000
interface eth0
policy edge { strip community 64500:1 }
policy strict { drop attribute prefix-sid }
policy picky { permit attribute 200; strip attribute unknown }
policy safe { permit attribute communities; strip attribute any }
"""
RARE = bgp.route("203.0.113.0/24", bgp.attr(0xC0, 8, bytes.fromhex("fbf40001 fbf40002")),
                 bgp.attr(0xC0, 200, b"x"))


@pytest.fixture
def config(tmp_path):
    def write(peer, more=""):
        (tmp_path / "c.conf").write_text(
            f"{POLICIES}{more}\npeer 192.0.2.1 {{\nremote-as 64500\n{peer}\n}}\n")
        return tmp_path / "c.conf"
    return write


def explain(path, *argv):
    return json.loads(bgpsieve("explain", "-c", path, "--json", "--peer", "192.0.2.1", *argv,
                               RARE.hex()).stdout)


@pytest.mark.parametrize("peer,more,policies", [
    ("import edge\nfallback import safe", "", "safe edge"),
    ("fallback import safe fallback export picky import edge", "", "safe edge"),
    ("fallback import safe", "", "safe"),
    ("import edge picky; fallback import picky safe", "", "picky safe edge"),
    ("import edge; fallback export safe", "", "edge"),
    ("group g; import edge", "group g { fallback import safe }", "safe edge"),
    ("group g; fallback import picky", "group g { fallback import safe; import edge }",
     "picky edge"),
])
def test_its_policies_go_first_and_it_prints_as_it_parses(config, peer, more, policies):
    path = config(peer, more)
    assert explain(path, "--fallback")["policy"] == policies
    printed = bgpsieve("check", "--print", "-c", path).stdout
    path.write_text(printed)
    assert explain(path, "--fallback")["policy"] == policies
    assert bgpsieve("check", "--print", "-c", path).stdout == printed


def test_explain_and_audit_try_it(config):
    path = config("import edge\nfallback import safe")
    for argv, codes in ((), {1, 2, 3, 8, 200}), (("--fallback",), {1, 2, 3, 8}):
        result = bgp.decode(bytes.fromhex(explain(path, *argv)["result"]))
        assert set(result.attributes) == codes and b"\xfb\xf4\0\1" not in result.attributes[8]
    rules = audit("-c", path, "--fallback", "-", input=bgp.mrt_record(RARE))["rules"]
    assert {row["rule"] for row in rules} == {"policy safe: strip attribute any",
                                              "policy edge: strip community 64500:1"}
    assert "no peer of the config has" in bgpsieve(
        "explain", "-c", config(""), "--fallback", RARE.hex(), status=2).stderr


@pytest.mark.parametrize("peer,message", [
    ("fallback safe", "import"),
    ("fallback import", "policy"),
    ("fallback import sane", 'did you mean "safe"?'),
    ("fallback import safe; fallback import edge", '"fallback import" is given twice'),
    ("fallback import safe safe", "listed twice"),
    ("import " + " ".join(f"p{n}" for n in range(16)) + "; fallback import safe",
     "limited to 16 policies together"),
    ("session oad; import edge; export edge; fallback export safe", "would strip otc"),
])
def test_mistakes(config, peer, message):
    more = "".join(f"policy p{n} {{}}\n" for n in range(16))
    assert message in bgpsieve("check", "-c", config(peer, more), status=2).stderr


@pytest.mark.parametrize("peer,warns", [
    ("import strict; fallback import safe", True),
    ("import strict; fallback import strict safe", False),
    ("import picky edge; fallback import safe", False),
])
def test_a_warning_where_it_lets_more_through_than_the_peers_own_policy(config, peer, warns):
    warnings = [line for line in bgpsieve("check", "-c", config(peer)).stderr.splitlines()
                if "c.conf" in line]
    assert len(warnings) == warns
    assert all('"strip attribute any" takes the place of "drop attribute prefix-sid"' in line
               for line in warnings)


def test_a_policy_may_still_be_named_fallback(config):
    path = config("import edge fallback export edge", "policy fallback {}")
    assert explain(path)["policy"] == "edge fallback"
