"""What a large config costs BGP at a reload, and what live edits cost a restart."""
import collections
import signal
import subprocess
import time

from lab.speaker import RULES, table

from .common import cpu_seconds, judge, lab_in, ratio, show

ROUNDS, EDITS = 5, 200


def many_rules(count, salt=0):
    return "".join(f"strip community {1 + (n >> 16) + salt}:{n & 65535}\n"
                   for n in range(count - 2)) + RULES


def longest_wait(session, going_on):
    """Each UPDATE is one that the engine must rewrite, and is sent once the last has arrived."""
    longest, update = 0, table(1)
    while going_on():
        began = time.monotonic()
        assert session.send(update) != update
        longest = max(longest, time.monotonic() - began)
        time.sleep(0.001)
    return 1000 * longest


def reload_waits(lab):
    sieve = lab.sieve(rules=many_rules(500_000))
    session, samples = lab.session(), collections.defaultdict(list)
    for turn in range(ROUNDS):
        sieve.config.write_text(lab.config(rules=many_rules(500_000, turn + 1)))
        began = time.monotonic()
        reload = lab.receiver.start(sieve.binary, "reload", *sieve.options,
                                    stderr=subprocess.DEVNULL)
        samples["during"].append(longest_wait(session, lambda: reload.poll() is None))
        assert not reload.returncode
        samples["took"].append(time.monotonic() - began)
        until = time.monotonic() + samples["took"][-1]
        samples["idle"].append(longest_wait(session, lambda: time.monotonic() < until))
        engine = cpu_seconds(sieve.process.pid)
        sieve.command("reload")
        samples["engine"].append(1000 * (cpu_seconds(sieve.process.pid) - engine))
    show("a reload of 500,000 rules", samples["took"], "s")
    show("the engine's CPU time for it", samples["engine"], "ms")
    show("longest wait of an UPDATE, with no reload", samples["idle"], "ms")
    show("longest wait of an UPDATE, during the reload", samples["during"], "ms")
    judge("the longest of all, in ms", max(samples["during"]), at_most=50)
    sieve.stop()


def restart(sieve):
    """Returns the time until the next agent is ready, and its CPU time by then."""
    sieve.stop(signal.SIGUSR2)
    began = time.monotonic()
    sieve.start()
    return time.monotonic() - began, sum(map(cpu_seconds, [sieve.process.pid, *sieve.children()]))


def restart_times(directory, lab, count):
    with lab_in(directory, "ingress") as other:
        plain, edited = (each.sieve(rules=many_rules(count)) for each in (lab, other))
        for n in range(EDITS):
            edited.command("rule", *(["add", "edge", f"drop community 9999:{n}"] if n % 2 else
                                     ["del", "edge", f"strip community 1:{n}"]))
        rounds = [(restart(plain), restart(edited)) for _ in range(2 * ROUNDS)]
        assert edited.command("show", "policy").stdout.count("# live edit") == EDITS
        plain.stop()
    for index, what in enumerate(("restart", "CPU time of a restart")):
        without, edits = ([pair[side][index] for pair in rounds] for side in (0, 1))
        show(f"{what}, {count:,} rules", without, "s")
        show(f"the same with {EDITS} live edits", edits, "s")
        judge("with / without", ratio(edits, without), at_most=1.2)


def reloads(directory):
    """a reload of 500,000 rules under a stream of UPDATEs, and a restart with live edits"""
    with lab_in(directory, "ingress") as lab:
        reload_waits(lab)
        restart_times(directory, lab, 20_000)
