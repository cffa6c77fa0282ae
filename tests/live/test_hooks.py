"""Attaching through tcx and clsact, beside other programs, and in spite of them."""
import shutil
import signal

import pytest

from lab import hooks
from lab.net import wait_for
from lab.sieve import BASELINE, BINARY
from lab.speaker import assert_filtered, table

TABLE = table(3000)


def transfer(session):
    assert_filtered(TABLE, session.transfer(TABLE, largest=40000))


def test_tcx_is_used_where_the_kernel_has_it(lab):
    host = lab.build().receiver
    hook, other = ("tcx", "clsact") if hooks.has_tcx(host) else ("clsact", "tcx")
    sieve = lab.sieve()
    assert sieve.interfaces()["eth0"]["hook"] == hook
    assert hook in sieve.command("show", "interfaces").stdout
    found = hooks.programs(host, "eth0")
    assert (len(found["xdp"]), len(found[hook]), found[other]) == (1, 2, [])
    sieve.stop()
    assert hooks.is_bare(host, "eth0") and hooks.is_bare(host, "lo")


@pytest.mark.parametrize("place,mode", [("ingress", "xdp"), ("ingress", "tc"), ("egress", "tc")])
def test_upgrade_from_clsact_has_no_gap_and_filters_once(lab, released, place, mode):
    host = lab.build(place).filter_host
    sieve = lab.sieve(interface=f"eth0 {mode}", start=False)
    sieve.binary = released
    sieve.start()
    before, session, count = hooks.programs(host, "eth0"), lab.session().pace(1_000_000), 30000

    def upgrade():
        assert sieve.stop(signal.SIGUSR2) == 0
        sieve.binary = BINARY
        sieve.start()
    assert_filtered(table(count), session.transfer(table(count), midway=upgrade))
    wait_for(lambda: sieve.row(lab.direction)["updates"] >= count)
    assert sieve.row(lab.direction)["updates"] == count
    after = hooks.programs(host, "eth0")
    assert len(after["xdp"]) == (mode == "xdp") and len(after["tcx"] + after["clsact"]) == 2
    assert not set(sum(before.values(), [])) & set(sum(after.values(), []))
    if hooks.has_tcx(host):
        assert "clsact" not in host.run("tc", "qdisc", "show", "dev", "eth0").stdout
    assert "warning" not in sieve.log


def replace_qdisc(sieve):
    """The keeper is stopped meanwhile, or it could put clsact back in between."""
    with sieve.keeper_paused():
        sieve.host.run("tc", "qdisc", "del", "dev", "eth0", "clsact", check=False)
        sieve.host.run("tc", "qdisc", "add", "dev", "eth0", "ingress")


@pytest.mark.parametrize("mode", ["xdp", "tc"])
def test_ingress_qdisc_takes_the_place_of_clsact(lab, mode):
    host = lab.build().receiver
    sieve = lab.sieve(interface=f"eth0 {mode}")
    session = lab.session()
    transfer(session)
    replace_qdisc(sieve)
    if not hooks.has_tcx(host):
        wait_for(lambda: sieve.interfaces()["eth0"]["state"] == "detached")
        assert "not filtered: eth0 has an `ingress` qdisc" in sieve.log
        assert hooks.is_bare(host, "eth0")
        wait_for(lambda: not any(peer["enforced"] for peer in sieve.peers()))
        assert session.transfer(TABLE) == TABLE
        host.run("tc", "qdisc", "del", "dev", "eth0", "ingress")
        wait_for(lambda: sieve.interfaces()["eth0"]["attached"])
        session.join(sieve)
    transfer(session)
    assert sieve.interfaces()["eth0"]["mode"] == mode


@pytest.mark.parametrize("release", ["this", "last"])
@pytest.mark.parametrize("lost", ["qdisc", "pins"])
def test_detach_finds_its_programs(lab, released, release, lost):
    host = lab.build().receiver
    sieve = lab.sieve(start=False)
    sieve.binary = BINARY if release == "this" else released
    sieve.start().stop(signal.SIGUSR2)
    if lost == "qdisc":
        host.run("tc", "qdisc", "del", "dev", "eth0", "clsact", check=False)
    else:
        shutil.rmtree(sieve.pin_dir)
    assert hooks.programs(host, "eth0")["xdp"]
    sieve.binary = BINARY
    sieve.command("detach")
    assert not any(sum((list(hooks.programs(host, link).values()) for link in ("eth0", "lo")), []))


def test_a_tcx_program_that_comes_first_is_noticed(lab):
    host = lab.build().receiver
    if not hooks.has_tcx(host):
        pytest.skip("this kernel has no tcx")
    hooks.add_tcx(host, "eth0", "ingress")
    sieve = lab.sieve()
    assert not sieve.interfaces()["eth0"]["preceded"]
    hooks.add_tcx(host, "eth0", "ingress")
    wait_for(lambda: "eth0: another TC filter runs first" in sieve.log)
    sieve.stop()
    assert len(hooks.programs(host, "eth0")["tcx"]) == 2


def test_the_relay_is_put_back(lab):
    host = lab.build().receiver
    lab.sieve()
    session, before = lab.session(), hooks.programs(host, "lo")
    hooks.remove_tc(host, "lo")
    transfer(session)
    wait_for(lambda: hooks.programs(host, "lo") == before)


def test_xdp_waits_until_the_link_is_up(lab):
    host = lab.build().receiver
    host.ip("link set eth0 down")
    sieve = lab.sieve()
    assert sieve.interfaces()["eth0"]["attached"] and not hooks.programs(host, "eth0")["xdp"]
    host.ip("link set eth0 up")
    wait_for(lambda: sieve.interfaces()["eth0"]["mode"] == "xdp")


@pytest.mark.parametrize("flavour", ["xdpdrv", "xdpgeneric"])
def test_other_programs_stay_and_run(lab, flavour):
    host = lab.build().receiver
    host.ip(f"link set eth0 {flavour} obj {BASELINE} sec xdp")
    host.run("tc", "qdisc", "add", "dev", "eth0", "clsact")
    for side in ("ingress", "egress"):
        host.run("tc", "filter", "add", "dev", "eth0", side, "prio", "1", "bpf", "da", "obj",
                 BASELINE, "program", "mark_and_accept")

    def programs():
        return hooks.programs(host, "eth0")
    before = programs()
    sieve = lab.sieve(interface="eth0 xdp")
    link = sieve.interfaces()["eth0"]
    assert (link["mode"], link["reason"]) == ("tc", "another XDP program is attached")
    assert "filtering with TC: another XDP program is attached" in sieve.log
    # Nothing arrives unless the later filter has marked it.
    host.nft("add table ip t; add chain ip t c { type filter hook input priority 0; }; "
             "add rule ip t c meta mark != 5 drop")
    transfer(lab.session())
    sieve.stop()
    assert programs() == before


def test_detaching_by_someone_else_is_noticed(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    lab.receiver.ip("link set eth0 xdp off")
    wait_for(lambda: "someone detached the XDP program" in sieve.log)
    assert sieve.interfaces()["eth0"]["mode"] == "tc"
    session.check_filtered()
    hooks.remove_tc(lab.receiver, "eth0")
    wait_for(lambda: "someone detached the TC programs" in sieve.log)
    assert sieve.interfaces()["eth0"]["detached_by_others"] >= 2
    # The join must not wait for the next UPDATE, which would pass with it.
    wait_for(lambda: "joined anew" in sieve.log)
    session.check_filtered()
