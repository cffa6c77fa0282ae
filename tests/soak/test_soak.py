"""Many runs of what the other tests do once. A reset, a stall or a wrong route fails the test."""
import concurrent.futures
import random
import signal
import statistics
import time

from lab.speaker import assert_filtered, table
from lab.topology import PLACES, Lab

TABLE = table(30000)


def in_turn(directory, rounds, run):
    """Goes through the places, IP versions and signatures. Returns each round's seconds."""
    seconds = []
    for n in range(rounds):
        lab, password = Lab(directory), "sesame" if n % 4 == 3 else None
        try:
            sieve = lab.build(PLACES[n % 3]).sieve(peer=f"password {password}" if password else "")
            session = lab.session(4 + 2 * (n % 5 % 2), password=password, gtsm=True)
            lab.sender.lose(2)
            lab.receiver.lose(2)
            started = time.monotonic()
            got = run(n, sieve, session)
            seconds.append(time.monotonic() - started)
            assert_filtered(TABLE, got)
            session.check_filtered()
        finally:
            lab.close()
    return seconds


def report(what, seconds):
    print(f"\n{len(seconds)} {what}: median {statistics.median(seconds):.2f} s, "
          f"longest {max(seconds):.2f} s")


def test_transfers_with_loss(isolated, tmp_path):
    report("transfers at 2% loss",
           in_turn(tmp_path, 100, lambda n, _, session: session.transfer(TABLE, seed=n)))


def test_kills_in_mid_transfer(isolated, tmp_path):
    def run(n, sieve, session):
        def kill_and_run():
            time.sleep(random.Random(n).uniform(0, 0.01))
            sieve.stop(signal.SIGKILL)
            assert sieve.row(session_direction(n))["updates"] < 30000, "the kill came too late"
            sieve.start()
        return session.pace(5_000_000).transfer(TABLE, seed=n, midway=kill_and_run)
    report("kills in mid-transfer at 2% loss", in_turn(tmp_path, 100, run))


def session_direction(n):
    return "export" if PLACES[n % 3] == "egress" else "import"


def test_concurrent_sessions(lab):
    sieve, sent = lab.build("bridge").sieve(), table(3000)
    sessions = [lab.session(4 + 2 * (n % 2)) for n in range(200)]
    lab.sender.lose(2)
    lab.receiver.lose(2)
    started = time.monotonic()
    with concurrent.futures.ThreadPoolExecutor(len(sessions)) as pool:
        results = list(pool.map(lambda session: session.transfer(sent), sessions))
    print(f"\n{len(sessions)} concurrent sessions at 2% loss: {time.monotonic() - started:.2f} s")
    assert_filtered(sent, results[0])
    assert len(set(results)) == 1 and len(sieve.peers()) == 200
