"""
The same routes go into a daemon with no filter and through it. A third run sends what the policy
should leave of them, worked out by the test and with no filler, and gives the result to match.
"""
import re
import struct

import pytest

from lab import bgp, workload
from lab.differential import (MARKER, ONLY_PATHS, deliver, every_drop, every_size, join_late,
                              start_filter)
from lab.families import BY_CODE, FAMILIES
from lab.net import wait_for
from lab.routers import has_ended
from lab.sieve import DATA
from lab.transit import SESSIONS, TRANSITS, FrrTransit, GoBgpTransit, name_of
from lab.workload import Announcement, without_trace


def path_id_families(capabilities):
    return {BY_CODE[struct.unpack_from("!HB", entry)]
            for entry in workload.values(capabilities[69], 4) if entry[3] & 1} - {"flow4"}


def final_counts(sieve, routes):
    """The agent counts an UPDATE after it has delivered it. The marker is one more."""
    wait_for(lambda: sieve.row()["updates"] > len(routes), "every UPDATE to be counted")
    return sieve.row()["agent"]


class Run:
    """One daemon from its start, and all that can be seen of it afterwards."""

    def __init__(self, lab, kind, session, newer, routes, way, fillers=""):
        router = kind(lab.build(), session)
        self.sieve = start_filter(lab, session, fillers) if way == "from the OPEN" else None
        sock, capabilities = router.open(add_path=newer, extended=newer)
        if way == "joined late":
            self.sieve = join_late(lab, session, sock)
        path_ids = path_id_families(capabilities) if newer else ()
        write = Announcement.filtered if way == "as the policy says" else Announcement.message
        # GoBGP 3 reads path identifiers in flowspec as soon as another family has them.
        families = [name for name in router.families
                    if not (newer and name == "flow4" and kind is GoBgpTransit)]
        self.sent = routes(families, newer and 6 in capabilities)
        deliver(router, sock, [write(route, session, path_ids) for route in self.sent],
                MARKER.message(session, path_ids))
        self.ribs = {name: router.rib(name) for name in sorted({a.family for a in self.sent})}
        self.downstream = router.downstream()
        self.complaints = router.complaints()
        assert not has_ended(sock)
        self.counts = self.sieve and final_counts(self.sieve, self.sent)
        lab.close()


def compare(got, wanted, unfiltered, path_ids):
    """With path identifiers, even IPv4 has no filler of under six bytes but the flags."""
    assert not got.complaints - wanted.complaints - unfiltered.complaints
    assert got.downstream.keys() == wanted.downstream.keys()
    traces = [key for key in got.downstream if got.downstream[key] != wanted.downstream[key]]
    for key in traces:
        assert path_ids or key[0] != "ipv4"
        assert without_trace(got.downstream[key]) == without_trace(wanted.downstream[key]), key

    # An UPDATE's first route stands for it.
    firsts = {(a.family, FAMILIES[a.family].withdrawn(a.routes[0])) for a in got.sent}
    assert len(firsts & set(traces)) <= got.counts["filled_last_resort"]
    differing = {name: got.ribs[name] - rib for name, rib in wanted.ribs.items()}
    assert path_ids or not differing["ipv4"]
    assert [rib.total() for rib in got.ribs.values()] == [r.total() for r in wanted.ribs.values()]
    most = sorted((len(a.routes) for a in got.sent), reverse=True)
    assert sum(rib.total() for rib in differing.values()) <= sum(
        most[:got.counts["filled_last_resort"]]), {n: r for n, r in differing.items() if r}


def differential(lab, kind, session, newer, routes):
    unfiltered, wanted = (Run(lab, kind, session, newer, routes, way)
                          for way in ("no filter", "as the policy says"))
    for name in {route.family for route in wanted.sent}:
        assert wanted.ribs[name] and wanted.ribs[name] != unfiltered.ribs[name], name
        assert any(family == name for family, _ in wanted.downstream), name
    runs = [Run(lab, kind, session, newer, routes, way) for way in ("from the OPEN", "joined late")]
    for run in runs:
        compare(run, wanted, unfiltered, newer)
        assert run.counts["updates_dropped"] == sum(route.is_dropped for route in run.sent)
    return runs


@pytest.mark.parametrize("newer", [False, True], ids=["plain", "add-path-extended"])
@pytest.mark.parametrize("kind,session", SESSIONS, ids=name_of)
def test_generated_routes_differ_only_as_the_policy_says(lab, kind, session, newer):
    runs = differential(lab, kind, session, newer, every_size)
    used = {name for run in runs for name, count in run.counts.items() if count}
    assert used >= {f"filled_{name}" for name in (
        "length_flags", "repeated_route", "unused_route", "empty_unreach",
        "repeated_community", "extra_update", "fixed_length_flags")}
    assert "filled_keepalive" in used or "evpn" not in kind.NAMES
    if session == "ebgp" and not newer:
        assert used >= {"filled_split_path", "filled_blank_community", "filled_unknown_attribute"}


@pytest.mark.parametrize("kind,session", SESSIONS, ids=name_of)
def test_real_routes_differ_only_as_the_policy_says(lab, data, kind, session):
    routes = list(workload.real(DATA))
    differential(lab, kind, session, False, lambda *_: routes)


@pytest.mark.parametrize("kind,session", SESSIONS, ids=name_of)
def test_a_withdrawal_may_have_a_path(lab, kind, session):
    wanted = Run(lab, kind, session, False, every_drop, "as the policy says")
    got = Run(lab, kind, session, False, every_drop, "from the OPEN", ONLY_PATHS)
    assert got.counts["filled_withdrawal_path"] > 20
    assert (got.ribs, got.downstream) == (wanted.ribs, wanted.downstream)
    assert not got.complaints - wanted.complaints


@pytest.mark.parametrize("kind", TRANSITS, ids=name_of)
def test_no_filler_reads_as_end_of_rib(lab, kind):
    """After a graceful restart, End-of-RIB flushes the routes that were not sent again."""
    router = kind(lab.build(), families=["ipv4", "ipv6", "vpn4"])
    stale = [Announcement(name, (FAMILIES[name].route(5000),), (64511,))
             for name in router.families]

    def stale_routes():
        return [name for name in router.families if any("64511" in r for r in router.rib(name))]

    sock, _ = router.open(restart=True)
    deliver(router, sock, [route.message("ebgp") for route in stale], MARKER.message("ebgp"))
    sock.sendall(MARKER.withdrawal())
    wait_for(lambda: "203.0.113.0/24" not in router.routes(), "the withdrawal")
    sock, _ = router.reopen(sock, restart=True)
    assert stale_routes() == router.families, "lost before there was a filter"
    sieve = start_filter(lab, "ebgp")
    sieve.await_join(lambda: sock.sendall(bgp.keepalive()))
    deliver(router, sock, [route.message("ebgp") for route in every_size(router.families, False)],
            MARKER.message("ebgp"))
    wait_for(lambda: sieve.row()["agent"]["filled_empty_unreach"], "the filler to be counted")
    assert stale_routes() == router.families

    sock.sendall(bgp.update() + b"".join(bgp.update(bgp.mp_unreach(FAMILIES[name].code, b""))
                                         for name in router.families[1:]))
    wait_for(lambda: not stale_routes(), "the real End-of-RIB to flush them")


def test_no_filler_is_a_flap(lab):
    """Of the four, only FRR damps."""
    damping = "".join(f"address-family {name} unicast\nbgp dampening\nexit-address-family\n"
                      for name in ("ipv4", "ipv6"))
    router = FrrTransit(lab.build(), families=["ipv4", "ipv6"], extra=damping)
    start_filter(lab, "ebgp")
    sock, _ = router.open()
    routes = every_size(router.families, False)
    again = [route for route in routes if any(code == 200 for _, code, _ in route.more)]
    deliver(router, sock, [r.message("ebgp") for r in routes + again], MARKER.message("ebgp"))
    for name in router.families:
        shown = router.cli(f"show bgp {name} unicast dampening flap-statistics json")
        flaps = [int(count) for count in re.findall(r'"bdiFlap": ?(\d+)', shown)]
        dropped = [route for route in routes if route.is_dropped and route.family == name]
        assert flaps == [1] * sum(len(route.routes) for route in dropped)
