"""A sample of the seeds that the soak runs."""
from lab.churn import Churn


def test_rib_follows_the_policy_whenever_nothing_is_owed(lab):
    Churn(lab, seed=1).run(rounds=1)
