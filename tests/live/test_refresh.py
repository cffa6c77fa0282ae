"""An owed refresh is a state: what causes it, where it shows, and what clears it."""
import signal
import struct
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from lab import bgp, release
from lab.alerts import firing
from lab.net import wait_for
from lab.speaker import receive, table

METRICS = "metrics 127.0.0.1:9179"
EDIT = "add", "edge", "tag attribute med"


def request(afi):
    return bgp.message(5, struct.pack("!HBB", afi, 0, 1))


def owed(sieve):
    return {item["direction"]: item["reason"]
            for item in sieve.json("show", "peers")["refresh_owed"]}


def started(lab, command=None, timeout=""):
    top = METRICS + (f'\non-change "{command}" {timeout}' if command else "")
    sieve = lab.build().sieve(top=top, peers=["192.0.2.1"])
    session = lab.connect().greet(families=[bgp.IPV4, bgp.IPV6])
    session.send(table(3))
    assert not owed(sieve)
    return sieve, session


def refresh(session, families=(1, 2)):
    for afi in families:
        session.reversed().send(request(afi))
    session.send(table(3))


def test_shows_and_alerts_with_no_command_and_outlasts_a_restart(lab):
    sieve, _ = started(lab)
    assert not firing(sieve)
    sieve.command("rule", *EDIT)
    sieve.stop(signal.SIGKILL)
    sieve.start()
    assert ("A refresh is owed for 192.0.2.1 (import): the policy changed, and the config has no "
            "on-change command.\n") in sieve.command("show", "peers").stdout
    assert sieve.peers()[0]["refresh_owed"]
    text = sieve.metrics()
    assert 'bgpsieve_refresh_owed{peer="192.0.2.1",direction="import"} 1\n' in text
    assert 'bgpsieve_refresh_owed{peer="192.0.2.1",direction="export"} 0\n' in text
    assert "\nbgpsieve_live_edits 1\n" in text
    assert firing(sieve) == {"BgpsieveRefreshOwed"}
    assert firing(sieve, minutes=25 * 60) == {"BgpsieveRefreshOwed", "BgpsieveLiveEdits"}


def test_undoing_the_change_does_not_clear_it(lab):
    """Routes have come in between."""
    sieve, session = started(lab)
    sieve.command("rule", *EDIT)
    session.send(table(3))
    sieve.command("reload")
    assert list(owed(sieve)) == ["import"]


def test_clears_once_every_family_has_been_refreshed(lab):
    sieve, session = started(lab)
    refresh(session)  # too early to count
    sieve.command("rule", "add", "--all-peers", "tag attribute med")
    refresh(session, [1])
    assert "no on-change command" in owed(sieve)["import"]
    refresh(session, [2])
    wait_for(lambda: list(owed(sieve)) == ["export"])


def test_stays_while_the_routes_arrive(lab):
    sieve, session = started(lab)
    sieve.command("rule", *EDIT)
    refresh(session)
    until = time.monotonic() + 2
    while time.monotonic() < until:
        session.send(table(300))
        assert "have been asked for" in owed(sieve)["import"]
    wait_for(lambda: not owed(sieve))


def test_clears_when_the_session_restarts_or_the_operator_says_so(lab):
    sieve, session = started(lab)
    sieve.command("rule", "add", "--all-peers", "tag attribute med")
    assert "no on-change" in sieve.command("refresh", status=2).stderr
    assert "no such peer" in sieve.command("refresh", "--done", "--peer", "::1", status=2).stderr
    sieve.command("refresh", "--done", "--peer", "192.0.2.0/24", "--out")
    assert list(owed(sieve)) == ["import"]
    session.close()
    lab.session()
    assert not owed(sieve) and sieve.peers()[0]["enforced"]


def test_late_join_is_never_shown_as_settled(lab):
    session = lab.build().session()
    sieve = lab.sieve(top=METRICS, peers=["192.0.2.1"])
    with sieve.keeper_paused():
        def is_enforced():
            session.send(bgp.keepalive())
            return 'status="enforced"' in sieve.metrics()
        wait_for(is_enforced)
        assert 'bgpsieve_refresh_owed{peer="192.0.2.1",direction="import"} 1\n' in sieve.metrics()
    assert "joined the session late" in owed(sieve)["export"]


def test_failed_command_fails_the_wait_and_is_tried_again_with_backoff(lab):
    runs = lab.directory / "runs"
    sieve, session = started(lab, f"date +%s.%N >>{runs}; test $(wc -l <{runs}) = 3")
    said = sieve.command("rule", *EDIT, "--wait", status=1).stderr
    assert "peer 192.0.2.1 (import)" in said and "failed with status 1" in said
    assert "tag attribute med" in sieve.command("show", "policy").stdout
    assert firing(sieve) == {"BgpsieveRefreshOwed"}
    wait_for(lambda: "have been asked for" in owed(sieve)["import"])
    first, second, third = map(float, runs.read_text().split())
    assert second - first >= 2 and third - second >= 4
    refresh(session)
    wait_for(lambda: not owed(sieve))


def test_command_that_asks_the_peer_for_nothing_settles_nothing(lab):
    """As a soft reset does where the router keeps a copy. Other UPDATEs are no answer."""
    sieve, session = started(lab, "true")
    sieve.config.write_text(sieve.config.read_text().replace("64500:13", "64500:14"))
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(sieve.command, "reload", "--wait", status=1)
        wait_for(lambda: owed(sieve))
        session.send(table(3))
        assert "no ROUTE-REFRESH crossed" in waiting.result().stderr
    assert "no ROUTE-REFRESH crossed" in owed(sieve)["import"]


def test_refresh_of_one_family_or_with_no_answer_settles_nothing(lab):
    sieve = lab.build().sieve(top='on-change "true"')
    partial, silent = (lab.connect(version).greet(families=[bgp.IPV4, bgp.IPV6])
                       for version in (4, 6))
    for session in partial, silent:
        session.send(table(3))

    def reasons():
        return [item["reason"] for item in sieve.json("show", "peers")["refresh_owed"]]
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(sieve.command, "rule", *EDIT, "--wait", status=1)
        wait_for(lambda: sum("have been asked for" in reason for reason in reasons()) == 2)
        refresh(partial, [1])
        for afi in 1, 2:
            silent.reversed().send(request(afi))
        said = waiting.result().stderr
    assert "not every family was refreshed" in said and "and sent none" in said
    refresh(partial, [2])
    silent.send(table(3))
    wait_for(lambda: not reasons())


def test_routes_count_though_an_end_of_rib_follows_at_once(lab):
    sieve = lab.build().sieve(top='on-change "true"', peers=["192.0.2.1"])
    session = lab.connect().greet(families=[bgp.IPV4])
    data = bgp.update() + b"".join(bgp.route(bgp.numbered(n)) for n in range(3)) + bgp.update()
    session.hold(data[:20])  # so that the agent clears them, and not the kernel
    session.tx.sendall(data[20:])
    assert receive(session.rx, len(data)) == data
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(sieve.command, "rule", *EDIT, "--wait", status=1)
        wait_for(lambda: "have been asked for" in owed(sieve).get("import", ""))
        session.reversed().send(request(1))
        assert "and sent none" in waiting.result().stderr


def test_peer_whose_counters_are_renamed_is_still_known_to_have_routes(lab):
    top = 'on-change "true"'
    sieve = lab.build().sieve(top=top, peers=["192.0.2.1"])
    lab.session().send(table(3))
    wait_for(lambda: sieve.row()["updates"] == 3)
    sieve.stop(signal.SIGUSR2)
    sieve.start()
    sieve.config.write_text(lab.config(top=top, rules="", peers=["192.0.2.1 interface eth0"]))
    assert "no ROUTE-REFRESH crossed" in sieve.command("reload", "--wait", status=1).stderr


def test_statements_that_touch_no_route_owe_nothing(lab):
    sieve, _ = started(lab)
    sieve.reload(lab.config(top="log-findings\ntag-mark 7", peers=["192.0.2.1"]))
    assert not owed(sieve)


def test_time_limit_holds_for_a_command_that_ignores_signals(lab):
    pid, other = lab.directory / "pid", lab.directory / "other"
    command = (f"trap '' ALRM TERM; if test $BGPSIEVE_PEER = 192.0.2.1; then sleep 600 & "
               f"echo $! >{pid}; wait; else touch {other}; fi")
    sieve = lab.build().sieve(top=f'on-change "{command}" timeout 1')
    sieve.command("rule", *EDIT)
    wait_for(other.exists, "the next peer's turn")
    reason, = (item["reason"] for item in sieve.json("show", "peers")["refresh_owed"]
               if (item["address"], item["direction"]) == ("192.0.2.1", "import"))
    assert "was stopped after 1 s" in reason
    sieve.stop()

    def is_gone():
        try:
            return ") Z " in open(f"/proc/{pid.read_text().strip()}/stat").read()
        except (FileNotFoundError, ProcessLookupError):
            return True
    wait_for(is_gone)


def test_refresh_runs_the_command_and_waits(lab):
    record = lab.directory / "record"
    sieve, _ = started(lab, f"echo $BGPSIEVE_PEER $BGPSIEVE_DIRECTION >>{record}")
    assert sieve.json("refresh", "--peer", "192.0.2.1", "--out", "--wait")["ok"]
    assert record.read_text() == "192.0.2.1 export\n" and not owed(sieve)


@release.each(release.LAST)
@pytest.mark.parametrize("due", [False, True])
def test_upgrade_owes_what_the_last_release_had_yet_to_run(lab, released, due):
    sieve = lab.build().sieve(top='on-change "sleep 600"', peers=["192.0.2.1"], start=False)
    current, sieve.binary = sieve.binary, released
    sieve.start()
    # That release queues a refresh for a connection that its keeper sees ahead of the OPENs.
    with sieve.keeper_paused():
        session = lab.session()
    if due:
        sieve.command("rule", *EDIT)
    sieve.stop(signal.SIGUSR2)
    queue = sieve.run_dir / "on-change"
    left = queue.read_text() if queue.exists() else None
    sieve.binary = current
    sieve.start()
    session.check_filtered()
    debts = owed(sieve)
    assert list(debts) == ["import"] * due and not queue.exists(), (left, debts)
    sieve.stop()
