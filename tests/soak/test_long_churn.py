"""Random reloads, edits, overrides, link changes, failed commands and restarts."""
import pytest

from lab.churn import Churn


@pytest.mark.parametrize("seed", range(2, 12))
def test_rib_follows_the_policy_whenever_nothing_is_owed(lab, seed):
    Churn(lab, seed).run(rounds=3)
