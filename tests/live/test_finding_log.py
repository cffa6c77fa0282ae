"""`log-findings`."""
import re
import time

from lab import bgp
from lab.net import wait_for
from lab.speaker import POISON, table

RULE = "ext-community soo 64500:13 [policy edge: drop ext-community soo 64500:13]"


def logged(sieve):
    return re.findall(r"(?m)^bgpsieve: finding: (.*)", sieve.log)


def test_findings_are_logged_only_on_request(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    session.check_filtered()
    sieve.reload(lab.config(top="log-findings"))
    assert "log-findings 10\n" in sieve.command("show", "policy").stdout
    session.send(bgp.route("2001:db8:1::/48", bgp.ext(POISON)))
    sieve.reload(lab.config(top="log-findings", peer="mode monitor"))
    session.send(bgp.update(bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP + bgp.ext(POISON),
                            b"".join(bgp.prefix(f"10.{n}.0.0/16") for n in range(5))))
    wait_for(lambda: len(logged(sieve)) > 1)
    assert logged(sieve) == [
        f"192.0.2.1 import drop {RULE} prefixes 2001:db8:1::/48",
        f"192.0.2.1 import would drop {RULE} prefixes 10.0.0.0/16 10.1.0.0/16 10.2.0.0/16 "
        "and 2 more"]


def test_a_table_of_findings_is_limited_and_counted(lab):
    sieve = lab.build().sieve(top="log-findings 2")
    session, start = lab.session(), time.monotonic()
    session.transfer(table(6000))
    assert 20 <= len(logged(sieve)) <= 21 + 2 * (time.monotonic() - start)

    def accounted():
        counts = re.findall(r"(\d+) more were not logged", sieve.log)
        return len(logged(sieve)) + sum(map(int, counts))
    wait_for(lambda: accounted() == 4000, "the count, with no further finding")
    session.transfer(table(300))
    sieve.stop()
    assert accounted() == 4200 and "suppressed" not in sieve.log
