"""20,000 mutated UPDATEs into each daemon. LAB_DAEMON_ROOT picks the newer ones."""
import pytest

from lab.mutation import check_mutated
from lab.transit import TRANSITS, name_of


@pytest.mark.parametrize("session,seed", [("ebgp", 2), ("ibgp", 3)])
@pytest.mark.parametrize("kind", TRANSITS, ids=name_of)
def test_many_mutated_updates(lab, kind, session, seed):
    check_mutated(lab, kind, session, 10_000, seed)
