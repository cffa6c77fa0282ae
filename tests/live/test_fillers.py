"""Fillers on a live session: when a KEEPALIVE may be one, and what the operator's choices do."""
import pytest

from lab import bgp
from lab.differential import MARKER, every_size, start_filter
from lab.families import FAMILIES
from lab.net import wait_for
from lab.transit import OBSERVER, FrrTransit

# Stripping the attribute frees 19 bytes.
FREES_19 = bgp.update(bgp.ORIGIN + bgp.as_path() + bgp.attr(0xC0, 200, bytes(16)) + bgp.mp_reach(
    (25, 70), bgp.packed("192.0.2.1"), FAMILIES["evpn"].route(1)))
# Four bytes, of which the flags take three at most.
FREES_4 = bgp.route("2001:db8:1::/48", bgp.attr(0xC0, 200, b"a"))


def is_delaying(router):
    shown = router.cli("show bgp ipv4 unicast summary")
    assert "update-delay limit: 120" in shown
    return "Delay in progress" in shown


def send_table(router, sock, sieve):
    routes = [*every_size(router.families, False), MARKER]
    sock.sendall(b"".join(route.message("ebgp") for route in routes))
    wait_for(lambda: "203.0.113.0/24" in router.detail("203.0.113.0/24"), "the last route")
    if sieve:
        wait_for(lambda: sieve.row()["updates"] >= len(routes), "every UPDATE to be counted")


def delaying_frr(lab):
    return FrrTransit(lab.build(), extra=f"neighbor {OBSERVER} shutdown\nupdate-delay 120")


@pytest.mark.parametrize("filtered", [False, True], ids=["off", "filtered"])
def test_frr_keeps_its_update_delay_through_a_table(lab, filtered):
    router = delaying_frr(lab)
    sieve = filtered and start_filter(lab, "ebgp")
    sock, _ = router.open(restart=True)
    send_table(router, sock, sieve)
    assert is_delaying(router)
    if filtered:
        counts = sieve.row()["agent"]
        assert counts["updates_dropped"] > 100 and counts["updates_rewritten"] > 100
    sock.sendall(bgp.keepalive())
    wait_for(lambda: not is_delaying(router), "the sender's own KEEPALIVE to end it")


def test_keepalives_that_the_operator_prefers_end_it(lab):
    router = delaying_frr(lab)
    sieve = start_filter(lab, "ebgp", "filler keepalive on\nfiller unused-route off")
    sock, _ = router.open(restart=True)
    send_table(router, sock, sieve)
    assert sieve.row()["agent"]["filled_keepalive"]
    assert not is_delaying(router)


@pytest.mark.parametrize("by", ["agent", "kernel"])
@pytest.mark.parametrize("place", ["ingress", "egress"])
def test_a_keepalive_fills_once_the_sender_has_sent_its_own(lab, place, by):
    sieve = lab.build(place).sieve(rules="strip attribute 200")
    session = lab.connect().greet(families=[(25, 70)])
    assert session.reversed().send(bgp.keepalive()) == bgp.keepalive()
    assert len(bgp.split(session.send(FREES_19))) == 1
    if by == "kernel":
        clean = bgp.update(bgp.mp_unreach((25, 70), FAMILIES["evpn"].route(3)))
        sieve.await_kernel(lambda: session.send(clean), lab.direction)
    session.send(bgp.keepalive() + FREES_19 * (by == "agent"))
    assert bgp.split(session.send(FREES_19))[1:] == [bgp.keepalive()]


def test_a_route_for_which_nothing_fits_is_withdrawn_and_reported(lab):
    sieve = lab.build().sieve(rules="strip attribute unknown")
    session = lab.connect().greet(families=[bgp.IPV6])
    got = bgp.decode(session.send(FREES_4))
    assert (got.withdrawn, list(got.attributes)) == (["2001:db8:1::/48"], [15])
    counts = wait_for(lambda: sieve.row()["agent"]["strip_no_room"] and sieve.row()["agent"])
    assert (counts["strip_no_room"], counts["updates_dropped"], counts["routes_dropped"],
            counts["routes_rewritten"]) == (1, 1, 1, 0)
    assert "no filler fits" in sieve.log
    assert "drop" in sieve.command("why", "2001:db8:1::/48").stdout

    sieve.reload(lab.config(rules="permit attribute 253\nstrip attribute unknown"))
    got = bgp.decode(session.send(FREES_4))
    assert got.announced == ["2001:db8:1::/48"] and list(got.attributes) == [1, 2, 14, 253]


def test_a_reload_changes_the_fillers_of_one_peer(lab):
    def config(fillers):
        return lab.config(rules="strip attribute 200", top="filler split_path on",
                          peers=["2001:db8::1"]) + (
            f"peer 192.0.2.1 {{ remote-as 64500; import edge; {fillers} }}\n")

    sieve = lab.build().sieve(config(""))
    sessions = [lab.session(version) for version in (4, 6)]
    route = bgp.route("198.51.100.0/24", bgp.attr(0xC0, 200, b"a"))
    usual = sessions[0].send(route)
    assert usual[19:21] != bytes(2)
    sieve.reload(config("filler unused-route off"))
    assert sessions[0].send(route) == bgp.update(
        bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP, 2 * bgp.prefix("198.51.100.0/24"))
    assert sessions[1].send(route) == usual
    shown = sieve.command("show", "policy").stdout.splitlines()
    assert [line for line in shown if "filler" in line] == [
        "filler split-path on", "    filler unused-route off"]

    sieve.reload(config("filler unused-route off").replace("strip attr", "drop attr"))
    odd = bgp.route("198.51.100.0/24", bgp.attr(0xC0, 200, b"ab"))
    assert bgp.decode(sessions[0].send(odd)).withdrawn == ["198.51.100.0/24"]
    wait_for(lambda: sieve.row(peer="192.0.2.1")["agent"]["filler_forced"] == 1, "the count")
    assert "a filler that is off" in sieve.log
