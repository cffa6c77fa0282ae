"""
The package on a real system, under systemd and beside Debian's FRR. `make test-boot` runs these.
They are one story, told in order on one machine, which starts with the first release installed.
"""
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from lab import bgp, release
from lab.net import Host, wait_for
from lab.sieve import BUILD, ROOT
from lab.speaker import RULES
from machine import NETWORK, PATIENCE, Machine
from neighbour import Neighbour, forbidden_route

BOOTS = int(os.environ.get("BOOTS", "10"))
WORK = BUILD / "boot"
CONFIG_PATH = "/etc/bgpsieve/bgpsieve.conf"
TYPO = "polcy oops {\n}"
FRR = """frr defaults traditional
router bgp 65000
 bgp router-id 192.0.2.2
 no bgp ebgp-requires-policy
 neighbor 192.0.2.1 remote-as 64500
 neighbor 192.0.2.1 passive
"""


def config(top="", rules=RULES, peer=""):
    """Neither the interface nor the metrics' address exists when the agent starts at boot."""
    return (f"local-as 65000\ninterface br0\nmetrics 192.0.2.2:9179\n{top}\n"
            'on-change "/usr/share/doc/bgpsieve/examples/refresh-frr"\n'
            f"policy edge {{\n{rules}\n}}\n"
            f"peer 192.0.2.1 {{\nremote-as 64500\nimport edge\n{peer}\n}}\n")


def package_of(tree, build):
    environment = {"PATH": os.environ["PATH"], "DEB_BUILD_OPTIONS": "noautodbgsym"}
    subprocess.run(["make", "deb", f"BUILD={build}"], cwd=tree, env=environment, check=True,
                   stdout=subprocess.DEVNULL)
    package, = build.glob("deb/bgpsieve_*.deb")
    return package


class Router(Machine):
    def __init__(self, *args):
        super().__init__(*args)
        self.neighbour = Neighbour(self.host)

    def reboot(self):
        self.power_off()
        self.neighbour.hang_up()
        before = self.neighbour.sessions
        self.boot()
        wait_for(lambda: self.neighbour.sessions > before, "a session", PATIENCE)

    def install(self, name):
        return self.run("mountpoint -q /mnt || mount -o ro /dev/vdb /mnt\n"
                        f"dpkg --force-confold -i /mnt/{name}.deb")

    def is_filtered(self, prefix):
        """Waits for the route, which must arrive with the community that is allowed."""
        def shown():
            route = self.run(f"vtysh -c 'show bgp ipv4 unicast {prefix}'", check=False)
            return "RT:64500:100" in route and route
        return "RT:64500:666" not in wait_for(shown, prefix, PATIENCE / 2)

    def filters(self):
        return self.is_filtered(self.neighbour.announce())

    def property(self, name):
        return self.run(f"systemctl show --value -p {name} bgpsieve").strip()

    def await_detached(self):
        self.wait("! test -e /sys/fs/bpf/bgpsieve")

    def journal(self, options=""):
        return self.run(f"journalctl --sync; journalctl -b -q -o cat {options}")

    def metrics(self):
        return self.host.run("/usr/bin/python3", "-c", "import http.client as h\n"
                             "c = h.HTTPConnection('192.0.2.2', 9179); c.request('GET', '/metrics')"
                             "\nprint(c.getresponse().read().decode())", check=False).stdout

    def session(self):
        peer = json.loads(self.run("vtysh -c 'show bgp neighbors 192.0.2.1 json'"))["192.0.2.1"]
        return peer["bgpState"], peer["connectionsEstablished"], self.neighbour.sessions


@pytest.fixture(scope="module")
def machine(isolated, tmp_path_factory, packages):
    host = Host()
    made = Router(host, WORK / "image", packages, tmp_path_factory.mktemp("machine"))
    made.boot()
    made.write("/etc/network/interfaces", NETWORK)
    made.write("/etc/frr/frr.conf", FRR)
    made.run("sed -i s/bgpd=no/bgpd=yes/ /etc/frr/daemons; systemctl is-enabled frr\n"
             "ifup br0; systemctl restart frr")
    wait_for(lambda: made.neighbour.sessions, "a session", PATIENCE)
    yield made
    made.neighbour.close()
    host.close()
    made.disk.unlink()


@pytest.fixture(scope="session", autouse=True)
def packages():
    """Comes before all else, since the image needs the machine's own network, to reach apt."""
    if not all(map(release.build, release.COMMITS)):
        pytest.skip("the releases are not in this tree's history")
    directory = WORK / "packages"
    directory.mkdir(parents=True, exist_ok=True)
    for commit in release.COMMITS:
        if not (directory / f"{commit}.deb").exists():
            package = package_of(release.sources(commit), WORK / commit)
            shutil.copy(package, directory / f"{commit}.deb")
    with tempfile.TemporaryDirectory() as outside:
        clone = release.clone(Path(outside, "clone"))
        shutil.copy(package_of(clone, clone / "build"), directory / "current.deb")
    subprocess.run([ROOT / "tests/boot/build-image", WORK / "image", *directory.glob("*.deb")],
                   check=True)
    return directory


@pytest.fixture
def router(machine, request):
    yield machine
    if request.session.testsfailed:
        print(machine.journal("-o short-monotonic -n 60 -u bgpsieve -u bgpsieve-cleanup"))


@pytest.fixture
def steady(router):
    """The router, whose one session must outlast the test."""
    router.wait("vtysh -c 'show bgp neighbors' | grep 'state = Established'")
    before = router.session()
    yield router
    assert router.session() == before


def test_without_the_filter_the_first_update_gets_through(router):
    assert not router.is_filtered(router.neighbour.first)


def test_upgrade_waits_if_a_bad_config_would_cost_a_password(steady):
    steady.install(release.FIRST)
    steady.write(CONFIG_PATH, config(top="peer 192.0.2.9 { remote-as 9; password sesame }"))
    steady.run("systemctl enable --now bgpsieve")
    assert steady.filters()
    old = steady.property("MainPID")
    steady.write(CONFIG_PATH, TYPO)
    assert "the earlier release goes on running" in steady.install("current")
    assert steady.property("MainPID") == old and steady.filters()


@pytest.mark.parametrize("text", [TYPO, config()], ids=["bad config", "good config"])
@pytest.mark.parametrize("commit", release.COMMITS)
def test_upgrade_from_a_release(steady, commit, text):
    steady.run("dpkg --purge bgpsieve; test ! -e /var/lib/bgpsieve")
    steady.install(commit)
    steady.write(CONFIG_PATH, config())
    steady.run("systemctl enable --now bgpsieve")
    assert steady.filters()
    old = steady.property("MainPID")
    steady.write(CONFIG_PATH, text)
    prefix = steady.neighbour.new_prefix()
    steady.neighbour.send_half(forbidden_route(prefix))
    steady.install("current")
    steady.neighbour.send_rest()
    assert steady.property("MainPID") not in (old, "0")
    assert steady.is_filtered(prefix) and steady.filters()
    assert ("stale" in steady.run("bgpsieve show peers")) == (text == TYPO)
    version = steady.run("dpkg-query -W -f '${Version}' bgpsieve")
    assert version != "0.1.0" and f'bgpsieve_build_info{{version="{version}"}}' in steady.metrics()


@pytest.mark.parametrize("number", range(BOOTS))
def test_first_update_after_a_boot_is_filtered(router, number):
    router.reboot()
    assert router.is_filtered(router.neighbour.first)
    assert "ordering cycle" not in router.journal()
    assert router.property("NRestarts") == "0"
    assert 'there is no interface "br0"' in router.journal("-p warning -u bgpsieve")
    peer, = json.loads(router.run("bgpsieve show peers --json 2>/dev/null"))["peers"]
    assert peer["enforced"] and "its OPENs were not seen" not in peer["notes"]
    wait_for(lambda: "bgpsieve_build_info" in router.metrics(), "the metrics", PATIENCE / 2)


def test_engine_has_its_own_user_and_its_warnings_their_priority(steady):
    engine = steady.property("MainPID")
    assert steady.run(f"ps -o user:20= -p {engine}").strip() == "_bgpsieve"
    steady.write(CONFIG_PATH, config().replace("remote-as 64500", "remote-as 64501"))
    steady.run("systemctl reload bgpsieve")
    assert "differs from the config" in steady.journal(f"-p warning _PID={engine}")
    steady.write(CONFIG_PATH, config())
    steady.run("systemctl reload bgpsieve")


def announce_during(router, script):
    """Has the neighbour send a route every 50 ms meanwhile. None may get through unfiltered."""
    with router.neighbour.chattering() as prefixes:
        router.run(script)
    assert router.filters() and len(prefixes) > 1
    rib = router.run("vtysh -c 'show bgp ipv4 unicast json detail' | tr -d ' \\n' | "
                     "grep -oE '\"10\\.[0-9./]+\":|RT:64500:666' | tr -d '\":'").split()
    assert set(prefixes) <= set(rib) and "RT:64500:666" not in rib


def test_restart(steady):
    old = steady.property("MainPID")
    announce_during(steady, "systemctl restart bgpsieve")
    assert steady.property("MainPID") != old


def test_restart_with_a_changed_config_refreshes_the_routes(steady):
    steady.wait("! test -e /run/bgpsieve/on-change")
    before = steady.neighbour.refreshes
    steady.write(CONFIG_PATH, config(rules=RULES + "\nstrip attribute med"))
    steady.run("systemctl restart bgpsieve")
    wait_for(lambda: steady.neighbour.refreshes > before, "a ROUTE-REFRESH", PATIENCE / 2)


def test_restart_with_a_bad_config(steady):
    steady.write(CONFIG_PATH, TYPO)
    announce_during(steady, "systemctl restart bgpsieve")
    assert "the config is stale" in steady.journal("-p err -u bgpsieve")
    assert "stale" in steady.property("StatusText")
    assert '"polcy"' in steady.run("bgpsieve show peers")
    wait_for(lambda: "\nbgpsieve_config_stale 1\n" in steady.metrics(), "the metric", PATIENCE / 2)
    steady.write(CONFIG_PATH, config())
    steady.run("systemctl reload bgpsieve")
    assert "stale" not in steady.run("bgpsieve show peers") + steady.property("StatusText")


AWAIT_NEXT = "until systemctl -q is-active bgpsieve && ! test -e /proc/{}; do sleep 1; done"


def test_kill(steady):
    old = steady.property("MainPID")
    announce_during(steady, f"kill -9 {old}; {AWAIT_NEXT.format(old)}")


def test_watchdog(steady):
    old = steady.property("MainPID")
    announce_during(steady, f"kill -STOP {old}; {AWAIT_NEXT.format(old)}")
    assert "Watchdog timeout" in steady.journal("-u bgpsieve")


@pytest.mark.parametrize("signal", ["KILL", "STOP"])
def test_keeper_outlives_the_engine_to_deliver_what_it_owed(steady, signal):
    steady.write(CONFIG_PATH, config(top="on-agent-loss pass"))
    steady.run("systemctl reload bgpsieve; mkdir -p /run/systemd/system/bgpsieve.service.d")
    steady.write("/run/systemd/system/bgpsieve.service.d/wait.conf", "[Service]\nRestartSec=1h")
    steady.run("systemctl daemon-reload")
    prefix = steady.neighbour.new_prefix()
    steady.neighbour.send_half(forbidden_route(prefix))
    steady.run(f"kill -{signal} {steady.property('MainPID')}")
    steady.wait("systemctl show -p SubState bgpsieve | grep auto-restart")
    steady.neighbour.send_rest()
    assert not steady.is_filtered(prefix)
    assert "BGP passes unfiltered" in steady.run("bgpsieve stats")
    steady.write(CONFIG_PATH, config())
    steady.run("rm -r /run/systemd/system/bgpsieve.service.d; systemctl daemon-reload\n"
               "systemctl restart bgpsieve")
    assert steady.filters()


def test_stopping_a_service_that_cannot_start_lets_bgp_go(steady):
    steady.write(CONFIG_PATH, TYPO)
    steady.run("rm /run/bgpsieve/last-good.conf /var/lib/bgpsieve/last-good.conf\n"
               "! systemctl restart bgpsieve")
    prefix = steady.neighbour.announce()
    steady.wait("test $(systemctl show --value -p NRestarts bgpsieve) -ge 2")
    assert "BGP is being held" in steady.journal("-p err -u bgpsieve")
    assert "not in table" in steady.run(f"vtysh -c 'show bgp ipv4 unicast {prefix}'", check=False)
    steady.run("systemctl stop bgpsieve")
    steady.await_detached()
    assert not steady.is_filtered(prefix)


def test_stop(steady):
    steady.write(CONFIG_PATH, config())
    steady.run("systemctl start bgpsieve")
    steady.neighbour.send(bgp.keepalive())  # the running session is joined at its next message
    steady.wait("bgpsieve show peers --json | grep '\"status\": *\"enforced'")
    assert steady.filters()
    prefix = steady.neighbour.new_prefix()
    steady.neighbour.send_half(forbidden_route(prefix))
    steady.run("systemctl stop bgpsieve; test ! -e /sys/fs/bpf/bgpsieve")
    steady.neighbour.send_rest()
    assert steady.property("Result") == "success" and not steady.is_filtered(prefix)


def test_boot_with_a_bad_config_uses_the_last_good_one(router):
    router.write(CONFIG_PATH, TYPO)
    router.reboot()
    assert router.is_filtered(router.neighbour.first)
    assert "stale" in router.run("bgpsieve show peers")
    assert router.run("stat -c %a /var/lib/bgpsieve /var/lib/bgpsieve/*").split() == ["700", "600"]


def test_boot_with_no_config_at_all_does_not_hold_up_the_network(router):
    router.run("rm /var/lib/bgpsieve/last-good.conf")
    router.reboot()
    assert not router.is_filtered(router.neighbour.first)
    assert '"polcy"' in router.journal("-p err -u bgpsieve")
