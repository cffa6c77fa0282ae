"""What a container's supervisor uses: the two probes, and a SIGTERM that leaves the filter on."""
import signal

from lab import hooks
from lab.net import wait_for

METRICS = "metrics 127.0.0.1:9179"
OK = (200, "ok\n")


def test_ready_needs_the_config_file_and_a_filtered_link(lab):
    sieve = lab.build().sieve(top=METRICS, interface="late*")
    assert sieve.get("/healthz") == OK
    assert sieve.get("/readyz") == (503, "no interface is filtered\n")
    sieve.reload(lab.config(top=f"{METRICS}\ninterface late*"))
    wait_for(lambda: sieve.get("/readyz") == OK)
    sieve.reload("interfaec secret", status=2)
    assert sieve.get("/readyz") == (
        503, "the config file was refused, and an earlier one is in force\n")
    assert sieve.get("/healthz") == OK and sieve.get("/ready")[0] == 404


def test_a_link_that_refuses_the_programs_is_not_ready(lab):
    host = lab.build().receiver
    host.ip("link add other type veth peer name far")
    hooks.obstruct(host, "other")
    sieve = lab.sieve(top=f"{METRICS}\ninterface other")
    status, text = sieve.get("/readyz")
    assert status == 503 and text.startswith("other is not filtered: ")


def test_an_agent_that_hangs_is_not_healthy(lab):
    sieve = lab.build().sieve(top=METRICS)
    sieve.pause()
    wait_for(lambda: sieve.get("/healthz") == (503, "the agent hangs, and BGP is being held\n"))
    assert sieve.get("/readyz")[0] == 503
    sieve.resume()
    wait_for(lambda: sieve.get("/healthz") == sieve.get("/readyz") == OK)


def test_keep_attached_changes_sigterm_alone(lab):
    sieve = lab.build().sieve(start=False)
    sieve.run_options = ["--keep-attached"]
    sieve.start()
    session = lab.session()
    assert sieve.stop(signal.SIGTERM) == 0 and not hooks.is_bare(sieve.host, "eth0")
    sieve.start()
    session.check_filtered()
    assert sieve.stop(signal.SIGINT) == 0 and hooks.is_bare(sieve.host, "eth0")
    sieve.start().command("detach")
    assert sieve.process.wait(20) == 0 and hooks.is_bare(sieve.host, "eth0")
