"""The differential test, against three implementations that report each route to a program."""
import time

import pytest

from lab import workload
from lab.differential import MARKER, ONLY_PATHS, every_drop, every_size, join_late, start_filter
from lab.listeners import LISTENERS
from lab.net import wait_for
from lab.routers import has_ended
from lab.sieve import DATA
from lab.transit import name_of
from lab.workload import Announcement
from live.test_differential import final_counts


def await_marker(listener, sock):
    """These take seconds of CPU over a table, so only a pause in their events is a failure."""
    def progress():
        assert not has_ended(sock), "the daemon ended the session"
        return len(listener.recorded()) > len(seen)

    while "203.0.113.0/24" not in (seen := listener.recorded()):
        wait_for(progress, f"more than {len(seen.splitlines())} events", 30)
        time.sleep(0.1)


class Run:
    def __init__(self, lab, kind, session, routes, way, fillers=""):
        listener = kind(lab.build(), session)
        sieve = start_filter(lab, session, fillers) if way == "from the OPEN" else None
        sock, _ = listener.open()
        if way == "joined late":
            sieve = join_late(lab, session, sock)
        write = Announcement.filtered if way == "as the policy says" else Announcement.message
        self.sent = routes(listener.families, False)
        sock.sendall(b"".join(write(route, session) for route in [*self.sent, MARKER]))
        await_marker(listener, sock)
        self.table, self.events = listener.table(), listener.event_counts()
        self.complaints = listener.complaints()
        assert not has_ended(sock)
        self.counts = sieve and final_counts(sieve, self.sent)
        lab.close()


def compare(got, wanted):
    assert got.table == wanted.table
    assert got.complaints - wanted.complaints == set()
    assert got.counts["updates_dropped"] == sum(route.is_dropped for route in got.sent)
    repeated = [key for key, count in wanted.events.items() if got.events[key] > count]
    assert len(repeated) <= 3 * got.counts["filled_repeated_route"]  # routes have three sizes


@pytest.mark.parametrize("kind", LISTENERS, ids=name_of)
def test_generated_routes_differ_only_as_the_policy_says(lab, kind):
    unfiltered, wanted, *runs = (Run(lab, kind, "ebgp", every_size, way) for way in (
        "no filter", "as the policy says", "from the OPEN", "joined late"))
    assert len({family for family, _ in wanted.table}) == len(kind.NAMES)
    assert wanted.table != unfiltered.table
    for run in runs:
        compare(run, wanted)
    used = {name for run in runs for name, count in run.counts.items() if count}
    assert used >= {f"filled_{name}" for name in (
        "length_flags", "unused_route", "extra_update", "repeated_route",
        "repeated_community", "fixed_length_flags", "empty_unreach", "unknown_attribute")}
    assert "filled_keepalive" in used or "evpn" not in kind.NAMES


@pytest.mark.parametrize("kind", LISTENERS, ids=name_of)
def test_real_routes_differ_only_as_the_policy_says_and_none_comes_twice(lab, data, kind):
    routes = list(workload.real(DATA))
    wanted, got = (Run(lab, kind, "ebgp", lambda *_: routes, way)
                   for way in ("as the policy says", "from the OPEN"))
    assert len(wanted.table) > 500 and got.counts["updates_rewritten"] > 100
    compare(got, wanted)
    assert {key: got.events[key] for key in wanted.events} == wanted.events


@pytest.mark.parametrize("session", ["ebgp", "ibgp"])
@pytest.mark.parametrize("kind", LISTENERS, ids=name_of)
def test_a_withdrawal_may_have_a_path(lab, kind, session):
    got = Run(lab, kind, session, every_drop, "from the OPEN", ONLY_PATHS)
    assert got.counts["filled_withdrawal_path"] > 20
    compare(got, Run(lab, kind, session, every_drop, "as the policy says"))
