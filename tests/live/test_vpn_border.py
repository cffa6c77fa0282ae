"""Two real ASBRs (RFC 4364 section 10, option B), with the example for that on one of them."""
import contextlib
import json
import re

import pytest

from lab.net import wait_for
from lab.routers import GoBgp, configured
from lab.sieve import ROOT

EXAMPLE = (ROOT / "examples/inter-as-vpn.conf").read_text()
FAMILIES = {"vpnv4": "l3vpn-ipv4-unicast", "vpnv6": "l3vpn-ipv6-unicast", "evpn": "l2vpn-evpn"}


class Asbr:
    """A GoBGP with a route in each family for each list of targets, whose place is in its RD."""

    def __init__(self, lab, host, asn, peer_as, number, constrained):
        self.asn = asn
        families = [*FAMILIES.values(), *["rtc"] * constrained]
        text = f"""
            [global.config]\nas = {asn}\nrouter-id = "192.0.2.{number}"
            [[neighbors]]\n[neighbors.config]\nneighbor-address = "192.0.2.{3 - number}"
            peer-as = {peer_as}\nadmin-down = true
            [neighbors.timers.config]\nconnect-retry = 1\nidle-hold-time-after-reset = 1
            [neighbors.transport.config]\npassive-mode = {str(number == 2).lower()}\n"""
        text += "".join("[[neighbors.afi-safis]]\n[neighbors.afi-safis.config]\n"
                        f'afi-safi-name = "{name}"\n' for name in families)
        self.router = configured(GoBgp, lab, host, text)
        self.peer, self.address = f"192.0.2.{3 - number}", f"192.0.2.{number}"

    def do(self, command):
        return self.router.cli(command)

    def announce(self, place, targets):
        rest = f"rd {self.asn}:{place} rt {targets}"
        self.do(f"global rib -a vpnv4 add 10.{place}.0.0/16 label 100 {rest} "
                f"nexthop {self.address}")
        self.do(f"global rib -a vpnv6 add 2001:db8:{place}::/48 label 100 {rest} "
                f"nexthop 2001:db8::{self.address[-1]}")
        self.do(f"global rib -a evpn add macadv 02:00:00:00:{self.address[-1]:0>2}:{place:02} "
                f"0.0.0.0 etag 0 label 5000 {rest} encap vxlan nexthop {self.address}")

    def wants(self, *targets):
        """A VRF that imports a target makes the router ask for it."""
        for target in targets:
            self.do(f"vrf add {target} rd {target} rt import {target}")

    def received(self):
        """Each route's targets, by its place. All three families must agree."""
        found = []
        for family in FAMILIES:
            table = json.loads(self.do(f"neighbor {self.peer} adj-in -a {family} -j") or "{}")
            found.append({
                int(re.search(r"(?:^|rd:)\d+:(\d+)", name)[1]):
                " ".join(sorted({value["value"] for attribute in path["attrs"]
                                 if attribute["type"] == 16 for value in attribute["value"]
                                 if value["subtype"] == 2}))
                for name, paths in (table or {}).items() if name != "error" for path in paths})
        return found[0] if found[0] == found[1] == found[2] else found

    def expect(self, routes):
        with contextlib.suppress(AssertionError):  # the comparison below says more
            wait_for(lambda: self.received() == routes, "the routes", 40)
        assert self.received() == routes


OURS = {1: "65000:101", 2: "65000:102 65000:555", 3: "65000:555", 4: "64500:1500",
        5: "65000:101 65000:9"}
THEIRS = {1: "64500:101", 2: "64500:102 64500:8", 3: "64500:7", 4: "64500:1500",
          5: "64500:101 65000:555"}


@pytest.mark.parametrize("constrained", [False, True], ids=["plain", "rt-constraint"])
@pytest.mark.parametrize("filtered", [True, False], ids=["filtered", "no filter"])
def test_exactly_the_agreed_routes_cross(lab, filtered, constrained):
    sieve = lab.build().sieve(EXAMPLE, start=filtered)
    we = Asbr(lab, lab.receiver, 65000, 64500, 2, constrained)
    partner = Asbr(lab, lab.sender, 64500, 65000, 1, constrained)
    for asbr, routes in (we, OURS), (partner, THEIRS):
        for place, targets in routes.items():
            asbr.announce(place, targets)
        if constrained:
            asbr.wants(f"{asbr.asn}:101", f"{asbr.asn}:102", "64500:1500")
    if constrained:  # asking gets neither a VPN that was not agreed
        partner.wants("65000:555")
        we.wants("64500:7")
    for asbr in we, partner:
        asbr.do(f"neighbor {asbr.peer} enable")

    if not filtered:
        def as_sent(routes, asked):
            return {place: " ".join(sorted(targets.split())) for place, targets in routes.items()
                    if not constrained or place in asked}
        partner.expect(as_sent(OURS, asked={2, 3, 4}))
        we.expect(as_sent(THEIRS, asked={3, 4}))
        return
    partner.expect({1: "64500:101", 2: "64500:102", 4: "64500:1500"})
    we.expect({1: "65000:101", 2: "65000:102", 4: "64500:1500"})

    we.announce(2, "65000:555")
    partner.announce(1, "64500:7")
    partner.expect({1: "64500:101", 4: "64500:1500"})
    we.expect({2: "65000:102", 4: "64500:1500"})
    if constrained:
        we.do("vrf del 65000:102")
        we.expect({4: "64500:1500"})
    assert not json.loads(we.do(f"neighbor {we.peer} -j"))["state"].get("flops")
    why = sieve.command("why", "65000:2:10.2.0.0/16").stdout
    assert "route (no ext-community rt { @ours @common })" in why
