"""Daemons that talk to each other across the filter: One Administrative Domain, a confederation."""
import json

import pytest

from lab.net import wait_for
from lab.routers import Bird, Frr, OpenBgpd, configured

PLAIN, BANDWIDTH, PRIVATE, LAST = (f"100.0.{n}.0/24" for n in range(4))


def frr(lab, host, number, asn, neighbours, networks=(), more="", top=""):
    """`networks` maps a prefix to what its route-map sets."""
    text = f"log stdout\n{top}\n"
    for index, setting in enumerate(dict(networks).values()):
        text += f"route-map own{index} permit 10\nset {setting}\n"
    text += (f"router bgp {asn}\nbgp router-id 192.0.2.{number}\nno bgp ebgp-requires-policy\n"
             f"no bgp network import-check\nno bgp suppress-duplicates\ncoalesce-time 0\n{more}\n")
    for address, (remote_as, *words) in neighbours.items():
        text += "".join(f"neighbor {address} {line}\n" for line in
                        (f"remote-as {remote_as}", "timers connect 1", *words))
    text += "address-family ipv4 unicast\n"
    text += "".join(f"network {prefix} route-map own{n}\n" for n, prefix in enumerate(networks))
    return configured(Frr, lab, host, text)


def path_in(router, prefix):
    return json.loads(router.cli(f"show bgp ipv4 unicast {prefix} json")).get("paths", [None])[0]


PERMITS = {"local-pref": "permit attribute local-pref", "no-export": "permit community no-export",
           "non-transitive": "permit ext-community non-transitive"}


@pytest.mark.parametrize("permitted", [None, (), *((name,) for name in PERMITS), tuple(PERMITS)],
                         ids=lambda names: "no filter" if names is None else "+".join(names))
def test_only_what_is_permitted_crosses_an_oad_session(lab, permitted):
    if Frr.major_version() < 10:
        pytest.skip("OAD needs FRR 10; `make test-current` has it")
    lab.build("egress")
    if permitted is not None:
        lab.sieve(rules="\n".join(PERMITS[name] for name in permitted),
                  peer="session oad\n import edge")
    far = frr(lab, lab.receiver, 2, 65000, {"192.0.2.1": (64500, "oad", "passive")})
    near = frr(lab, lab.sender, 1, 64500, {"192.0.2.2": (65000, "oad")},
               {PLAIN: "local-preference 250", PRIVATE: "community no-export",
                BANDWIDTH: "extcommunity bandwidth 10 non-transitive"})
    wait_for(lambda: far.has(PLAIN) and far.has(BANDWIDTH), "the routes")
    near.cli(f"configure\nrouter bgp 64500\naddress-family ipv4 unicast\nnetwork {LAST}")
    wait_for(lambda: far.has(LAST), "a later route")

    crossed = {"local-pref": path_in(far, PLAIN).get("locPrf") == 250,
               "non-transitive": "LB:64500" in str(path_in(far, BANDWIDTH)),
               "no-export": far.has(PRIVATE)}
    assert {name for name in crossed if crossed[name]} == set(
        PERMITS if permitted is None else permitted)
    assert json.loads(far.cli("show bgp neighbors json"))["192.0.2.1"]["connectionsDropped"] == 0


CONFEDERATION = """
local-as 65000
confederation 64999 members 65000 65001 65002
interface eth0
policy from-outside { drop community 64500:13; strip community 64500:666 }
policy to-outside { drop as-path member-leak; strip ext-community rt 65002:1 }
peer 192.0.2.0/24 { remote-as external }
peer 192.0.2.4 { remote-as external; import from-outside; export to-outside }
"""
MEMBER = """router id 192.0.2.2; log stderr all; protocol device {}
    protocol static { ipv4; route 100.1.0.0/24 blackhole; }
    template bgp inside {
        local 192.0.2.2 as 65001; confederation 64999; confederation member; direct; passive;
        enforce first as; ipv4 { import all; export all; next hop self; };
    }
    protocol bgp far from inside { neighbor 192.0.2.1 as 65002; }
    protocol bgp edge from inside { neighbor 192.0.2.3 as 65000; }
"""
OUTSIDE = """AS 64500\nrouter-id 192.0.2.4\nfib-update no\nsocket "DIRECTORY/ctl"
    listen on 192.0.2.4\nneighbor 192.0.2.3 {\nremote-as 64999\npassive\n}
    network 100.4.0.0/24 set { community 64500:666 community 64500:1 }
    network 100.4.1.0/24 set community 64500:13
    allow from any\nallow to any\n"""


@pytest.mark.parametrize("way", ["no filter", "from the OPEN", "joined late"])
def test_a_confederation_with_an_outside_peer(lab, way):
    """FRR 65002 (.1) -- BIRD 65001 (.2) -- FRR 65000 (.3), filtered -- OpenBGPD 64500 (.4)"""
    switch, hosts = lab.host(), [lab.host() for _ in range(4)]
    switch.ip("link add br0 up type bridge")
    for number, host in enumerate(hosts, 1):
        host.join("eth0", switch, f"port{number}")
        host.address("eth0", number)
        switch.ip(f"link set port{number} master br0")
    sieve = lab.sieve(CONFEDERATION, hosts[2], start=way == "from the OPEN")
    inside = "bgp confederation identifier 64999\nbgp confederation peers 65001"
    configured(Bird, lab, hosts[1], MEMBER)
    outside = configured(OpenBgpd, lab, hosts[3], OUTSIDE)
    far = frr(lab, hosts[0], 1, 65002, {"192.0.2.2": (65001,)},
              {"100.2.0.0/24": "extcommunity rt 65002:1 65002:2",
               "100.2.1.0/24": "as-path prepend 65002"}, inside)
    border = frr(lab, hosts[2], 3, 65000, {"192.0.2.2": (65001,), "192.0.2.4": (64500,)},
                 more=inside)
    if way != "from the OPEN":
        wait_for(lambda: outside.has("100.2.1.0/24") and far.has("100.4.1.0/24"), "all routes")
    if way == "joined late":
        sieve.start().await_join(lambda: border.cli("clear bgp * soft"), 2)
        border.cli("clear bgp * soft")
        # OpenBGPD 7.7 answers a refresh only with what has changed.
        outside.cli("network add 100.4.0.0/24 community 64500:666 community 64500:1 metric 1")
        outside.cli("network add 100.4.1.0/24 community 64500:13 metric 1")

    def seen():
        return {"leak": outside.has("100.2.1.0/24"), "poison": far.has("100.4.1.0/24"),
                "target": "rt 65002:1" in outside.detail("100.2.0.0/24"),
                "community": "64500:666" in far.detail("100.4.0.0/24")}

    wait_for(lambda: outside.has("100.1.0.0/24") and "rt 65002:2" in outside.detail("100.2.0.0/24")
             and "64500:1" in far.detail("100.4.0.0/24"), "the permitted routes")
    wait_for(lambda: set(seen().values()) == {way == "no filter"}, "the policy's result")
    assert path_in(far, "100.4.0.0/24")["aspath"]["string"] == "(65001 65000) 64500"
    assert "\n    64999\n" in outside.detail("100.2.0.0/24")
    assert not any(neighbour["connectionsDropped"] for neighbour in
                   json.loads(border.cli("show bgp neighbors json")).values())
    if way != "no filter":
        wait_for(lambda: all(sieve.row(direction, "192.0.2.4")["agent"]["updates_dropped"]
                             for direction in ("import", "export")), "both drops to be counted")
        assert {peer["peer"]: peer["session"] for peer in sieve.peers()
                if "/" not in peer["peer"]} == {"192.0.2.2": "confed", "192.0.2.4": "ebgp"}
