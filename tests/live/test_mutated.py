"""Mutated UPDATEs into each daemon, under `error-tolerance high`. The soak sends many more."""
import pytest

from lab import bgp
from lab.mutation import Target, check_mutated
from lab.transit import TRANSITS, FrrTransit, name_of


@pytest.mark.parametrize("session", ["ebgp", "ibgp"])
@pytest.mark.parametrize("kind", TRANSITS, ids=name_of)
def test_a_sample_of_mutated_updates(lab, kind, session):
    check_mutated(lab, kind, session, 750, seed=1)


def test_frr_10_resets_on_a_valid_tunnel_encapsulation(lab):
    target = Target(lab, FrrTransit, "ibgp")
    route = target.route("198.51.100.0/24", bytes.fromhex("c0170a000800060404fbf40001"),
                         bgp.attr(0xC0, 32, bytes(12)))
    assert target.survives([route]) == (FrrTransit.major_version() < 10)
