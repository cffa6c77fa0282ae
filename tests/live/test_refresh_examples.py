"""The on-change commands in examples/ have routes sent again, or say why they cannot."""
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from lab import bgp
from lab.net import DAEMON_ROOT, wait_for
from lab.routers import CHROOT, LAUNCH, Bird, Frr, GoBgp, OpenBgpd
from lab.sieve import ROOT
from lab.speaker import POISON, is_silent, receive_message, tcp_socket

ROUTE_REFRESH = 5
SENT = bgp.route("198.51.100.0/24", bgp.ext(POISON))
# These two clients speak only to a daemon of their own version.
OWN = " ".join(CHROOT)
COMMANDS = {Bird: "BIRDC='birdc -s {}/ctl' {}/examples/refresh-bird",
            Frr: "VTYSH='vtysh -H {0}/history --vty_socket {0} -d bgpd' {1}/examples/refresh-frr",
            GoBgp: f"GOBGP='{OWN} gobgp' {{1}}/examples/refresh-gobgp",
            OpenBgpd: f"BGPCTL='{OWN} bgpctl -s {{}}/ctl' {{}}/examples/refresh-openbgpd"}
SOFT = ("address-family ipv4 unicast\nneighbor {} soft-reconfiguration inbound\n"
        "exit-address-family")
GROUP = "neighbor up peer-group\nneighbor 192.0.2.1 peer-group up\n"
DROP = "add", "edge", "drop ext-community soo *"

each_router = pytest.mark.parametrize("kind", COMMANDS)


def start(lab, kind, **options):
    router = kind(lab.build(), **options)
    command = COMMANDS[kind].format(router.dir, ROOT)
    sieve = lab.sieve(rules="", top=f'on-change "{command}"')
    router.connect().sync(SENT)
    return router, sieve, command


def run(lab, command, peer="192.0.2.1", direction="import", interface="eth0"):
    return lab.receiver.run("sh", "-c", f"BGPSIEVE_PEER={peer} BGPSIEVE_DIRECTION={direction} "
                            f"BGPSIEVE_INTERFACE={interface} {command}", check=False)


@pytest.mark.parametrize("kind,extra", [
    (Bird, ""), (OpenBgpd, ""), (Frr, ""), (Frr, SOFT.format("192.0.2.1"))],
    ids=["bird", "openbgpd", "frr", "frr-soft"])
def test_refresh_example_clears_routes_accepted_earlier(lab, kind, extra):
    router, sieve, _ = start(lab, kind, extra=extra)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(sieve.command, "rule", *DROP, "--wait")
        while not waiting.done():
            if not is_silent(router.sock) and receive_message(router.sock)[18] == ROUTE_REFRESH:
                router.sock.sendall(SENT)
        waiting.result()
    assert not router.routes()
    router.assert_up()
    assert not extra or "Inbound soft reconfiguration" in router.cli("show bgp neighbors")


def test_refresh_example_fails_visibly_if_bird_keeps_a_copy(lab):
    if Bird.major_version() >= 3:
        pytest.skip("BIRD 3 asks the peer in any case")
    router, sieve, _ = start(lab, Bird, extra="import all; import table on;")
    assert "failed with status 1" in sieve.command("rule", *DROP, "--wait", status=1).stderr
    assert "uses its own copy and asks the peer for nothing" in sieve.log
    router.assert_up()


@pytest.mark.parametrize("kind,direction,extra", [
    (GoBgp, "import", ""), (OpenBgpd, "export", ""), (Frr, "import", GROUP + SOFT.format("up"))],
    ids=["gobgp", "openbgpd", "frr-group"])
def test_refresh_example_resets_only_if_it_may(lab, kind, direction, extra):
    router, _, command = start(lab, kind, extra=extra)
    done = run(lab, command, direction=direction)
    assert done.returncode and "with RESET=yes" in done.stderr
    router.assert_up()
    assert not run(lab, "RESET=yes " + command, direction=direction).returncode
    wait_for(router.was_reset, "the reset")


@each_router
def test_refresh_example_fails_visibly_for_a_session_that_it_cannot_find(lab, kind):
    router, _, command = start(lab, kind)
    done = run(lab, command, peer="192.0.2.7")
    assert done.returncode and "has no such neighbour" in done.stderr
    assert not run(lab, command, peer="192.0.2.7", interface="").returncode
    router.process.terminate()
    router.process.wait()
    assert run(lab, command, interface="").returncode


@pytest.mark.parametrize("interface", ["", "eth0", "port-under-eth0"])
def test_refresh_example_finds_a_bird_neighbour_that_is_tied_to_a_link(lab, interface):
    class Tied(Bird):
        def config(self):
            return super().config().replace("direct;", 'direct; interface "eth0";')
    router = Tied(lab.build()).connect()
    router.sync(SENT)
    assert not run(lab, COMMANDS[Bird].format(router.dir, ROOT), interface=interface).returncode
    while receive_message(router.sock)[18] != ROUTE_REFRESH:
        pass


class Unnumbered(Frr):
    """With the zebra that tells it of its links and of the routers on them."""
    LINKS = "swp1", "swp2"

    def config(self):
        return ("router bgp 65000\nbgp router-id 192.0.2.2\nno bgp ebgp-requires-policy\n"
                + "".join(f"neighbor {link} interface v6only remote-as external\n"
                          f"neighbor {link} passive\n" for link in self.LINKS))

    def argv(self, config):
        config.chmod(0o644)
        shared = ["-P", "0", "-z", self.dir / "zserv", "--vty_socket", self.dir]
        self.host.start(*LAUNCH, "/usr/lib/frr/zebra", "-f", "/dev/null",
                        "-i", self.dir / "zebra.pid", *shared,
                        stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_for((self.dir / "zserv").exists, "zebra to start")
        return ["/usr/lib/frr/bgpd", "-f", config, "-i", self.dir / "pid", *shared]

    def is_waiting(self):
        return self.LINKS[-1] in self.cli("show bgp summary")

    def meet(self, host, link):
        index, icmp = host.ifindex("eth0"), host.socket(socket.AF_INET6, socket.SOCK_RAW, 58)
        icmp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 255)

        def is_known():  # from a Router Advertisement, RFC 4861 section 4.2
            icmp.sendto(bytes([134]) + bytes(15), ("ff02::1", 0, 0, index))
            return "BGP state = Active" in self.cli(f"show bgp neighbors {link}")
        wait_for(is_known, "FRR to learn the address")
        sock = tcp_socket(host, "fe80::2")
        sock.connect(("fe80::2", 179, 0, index))
        sock.sendall(bgp.open_message(bgp.PEER_AS) + bgp.keepalive())
        wait_for(lambda: "state = Established" in self.cli(f"show bgp neighbors {link}"))
        return sock


@pytest.mark.skipif(bool(DAEMON_ROOT), reason="needs this machine's own zebra")
def test_refresh_example_tells_unnumbered_neighbours_with_one_address_apart(lab):
    lab.build(addresses=False)
    hosts = {link: lab.host() for link in Unnumbered.LINKS}
    for link, host in hosts.items():
        host.join("eth0", lab.receiver, link)
        host.ip("addr flush dev eth0", "addr add fe80::1/64 dev eth0 nodad")
        lab.receiver.ip(f"addr flush dev {link}", f"addr add fe80::2/64 dev {link} nodad")
    router = Unnumbered(lab)
    socks = {link: router.meet(host, link) for link, host in hosts.items()}
    for interface in (*socks, ""):
        assert not run(lab, COMMANDS[Frr].format(router.dir, ROOT), "fe80::1",
                       interface=interface).returncode
        for link, sock in socks.items():
            if interface in (link, ""):
                while receive_message(sock)[18] != ROUTE_REFRESH:
                    pass
            while not is_silent(sock):
                assert receive_message(sock)[18] != ROUTE_REFRESH


@pytest.mark.parametrize("kind", [Bird, Frr, GoBgp])
def test_refresh_example_sends_exports_again(lab, kind):
    class Exporting(kind):
        def config(self):
            text = super().config().replace("export none;", "export all;", 1)
            return text + {
                Bird: "protocol static { ipv4; route 203.0.113.0/24 blackhole; }",
                Frr: "no bgp network import-check\naddress-family ipv4 unicast\n"
                     "network 203.0.113.0/24\nexit-address-family\n"}.get(kind, "")

    def await_route():
        while True:
            message = receive_message(router.sock)
            if message[18] == bgp.UPDATE and "203.0.113.0/24" in bgp.decode(message).announced:
                return
    router = Exporting(lab.build()).connect()
    if kind is GoBgp:
        router.cli("global rib add 203.0.113.0/24")
    await_route()
    assert not run(lab, COMMANDS[kind].format(router.dir, ROOT), direction="export").returncode
    await_route()
