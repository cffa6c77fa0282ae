"""A connection is one flow, whichever way its packets take. Each scene also runs with no filter."""
import json
import signal
import socket
import time

import pytest

from lab import bgp, scenes, stacks
from lab.net import wait_for
from lab.scenes import FROM_HANDSHAKE, OFF
from lab.speaker import assert_filtered, assert_whole, table
from live.test_owed_bytes import LONG

ways = pytest.mark.parametrize("way", [OFF, FROM_HANDSHAKE])
LOOPBACKS = "198.51.100.1", "198.51.100.2"
TABLE = scenes.small_updates(9000)


class Multihop:
    """The routers' loopbacks, and links e0, e1 and so on between them."""

    def __init__(self, lab, place):
        self.lab, lab.place = lab, place
        lab.sender, lab.receiver = self.hosts = lab.host(), lab.host()
        lab.filter_host = lab.sender if place == "egress" else lab.receiver
        for host, address in zip(self.hosts, LOOPBACKS):
            host.ip(f"addr add {address}/32 dev lo")
        self.add(0)
        self.route(0, *self.hosts)

    def add(self, n):
        self.lab.sender.join(f"e{n}", self.lab.receiver, f"e{n}", stacks.SINGLE_SEGMENTS)
        for own, host in enumerate(self.hosts, 1):
            host.ip(f"addr add 10.0.{n}.{own}/24 dev e{n}")

    def route(self, n, *hosts):
        for host in hosts:
            far = 2 - self.hosts.index(host)
            host.ip(f"route replace {LOOPBACKS[far - 1]} via 10.0.{n}.{far}")

    def renew(self):
        self.lab.sender.ip("link del e0")
        self.add(0)
        self.route(0, *self.hosts)

    def sieve(self, way, links="e*", scope=" interface e*"):
        peer = LOOPBACKS[self.lab.place == "egress"] + scope
        return None if way == OFF else self.lab.sieve(interface=links, peers=[peer])

    def session(self):
        return self.lab.session(ends=LOOPBACKS)


def sessions(sieve):
    return [peer for peer in sieve.peers() if peer.get("port")]


def begin(way, session, part):
    if way == OFF:
        session.tx.sendall(part)
    else:
        session.hold(part)


def fail_over(net, _):
    net.route(1, *net.hosts)


def put_into_a_bridge(net, _):
    host = net.lab.filter_host
    host.ip("link add br0 type bridge", "link set e0 master br0", "link set br0 up",
            "addr flush dev e0", f"addr add 10.0.0.{net.hosts.index(host) + 1}/24 dev br0")
    net.route(0, host)
    for each in net.hosts:
        each.ip("neigh flush all")


def make_anew(net, sieve):
    net.renew()
    if sieve:
        wait_for(lambda: sieve.interfaces()["e0"].get("ifindex")
                 == net.lab.filter_host.ifindex("e0"), "the programs on the new link")


@ways
@pytest.mark.parametrize("place", ["ingress", "egress"])
@pytest.mark.parametrize("change", [fail_over, put_into_a_bridge, make_anew])
def test_link_changes_under_a_held_update(lab, way, place, change):
    net = Multihop(lab, place)
    net.add(1)
    sieve = net.sieve(way)
    session = net.session()
    begin(way, session, LONG[:-5])
    change(net, sieve)
    session.tx.sendall(LONG[-5:])
    got = scenes.receive_within(session.rx, len(LONG))
    # A new link may have been bare for a moment, so there the session is joined anew.
    (assert_whole if way == OFF or change is make_anew else assert_filtered)(LONG, got)
    if sieve:
        session.join(sieve)
        wait_for(lambda: [peer["enforced"] for peer in sessions(sieve)] == [True])
        if change is make_anew:
            wait_for(lambda: "joined anew" in sieve.log, "the notice that comes with the refresh")
        else:
            assert "joined anew" not in sieve.log
    scenes.carry(way, session, TABLE)


@pytest.mark.parametrize("place", ["ingress", "egress"])
@pytest.mark.parametrize("sent", ["before", "after"])
def test_link_is_made_anew_between_two_agents(lab, place, sent):
    """The rest of a held UPDATE crosses it bare, and may also be waiting in the ring."""
    net = Multihop(lab, place)
    sieve = net.sieve(FROM_HANDSHAKE)
    session = net.session()
    session.hold(LONG[:40])
    sieve.stop(signal.SIGUSR2)
    if sent == "before":
        session.tx.sendall(LONG[40:])
    net.renew()
    if sent == "after":
        session.tx.sendall(LONG[40:])
    wait_for(lambda: session.retransmissions() > 1, "the receiver to get the rest")
    sieve.start()
    assert scenes.receive_within(session.rx, len(LONG), 30) == LONG
    session.join(sieve).check_filtered()


@ways
@pytest.mark.parametrize("place", ["ingress", "egress"])
@pytest.mark.parametrize("since", ["the start", "a held update"])
def test_one_direction_alone_is_never_stalled(lab, way, place, since):
    net = Multihop(lab, place)
    net.add(1)
    sieve = net.sieve(way, "e0", "")
    if since == "the start":
        net.route(1, lab.receiver)
    session = net.session()
    if since == "the start":
        session.tx.sendall(LONG[:-5])
    else:
        begin(way, session, LONG[:-5])
        net.route(1, lab.receiver)
    lab.sender.lose(1, "e1")
    lab.receiver.lose(1, "e0")
    data = LONG + scenes.large_updates(100)
    with scenes.keepalives(session.rx, 0.5):
        scenes.send_behind(session, data[len(LONG) - 5:])
        got = scenes.receive_within(session.rx, len(data), 60)
    assert_whole(data, got)
    if sieve:
        assert got != data
        assert "only one direction" in sessions(sieve)[0]["reason"]


def test_short_detour_is_followed_by_a_new_join(lab):
    """The engine has a turn during the detour, and must remember it for the return."""
    net = Multihop(lab, "ingress")
    net.add(1)
    sieve = net.sieve(FROM_HANDSHAKE, "e0", "")
    session = net.session()
    net.route(1, lab.sender)
    assert session.send(table(3)) == table(3)
    wait_for(lambda: session.reversed().send(table(1)) and not sessions(sieve)[0]["enforced"])
    net.route(0, lab.sender)
    session.join(sieve).check_filtered()
    wait_for(lambda: "joined anew" in sieve.log, "the notice that comes with the refresh")


@ways
@pytest.mark.parametrize("place", ["ingress", "egress"])
def test_both_directions_take_an_unlisted_link_and_come_back(lab, way, place):
    net = Multihop(lab, place)
    net.add(1)
    sieve = net.sieve(way, "e0", "")
    session = net.session()
    scenes.carry(way, session, table(3))
    wait_for(lambda: not session.unacknowledged() and not session.owed(), "the last ACK")
    net.route(1, *net.hosts)
    session.send(table(1))
    wait_for(lambda: not session.unacknowledged(), "its ACK")
    net.route(0, *net.hosts)
    session.tx.sendall(table(3))
    assert_whole(table(3), scenes.receive_within(session.rx, len(table(3))))
    if sieve:
        session.join(sieve).check_filtered()
        assert "joined anew" in sieve.log


def behind_nat(lab):
    """sender 192.0.2.1 ---- [outer] 192.0.2.2, DNAT [inner] ---- 203.0.113.2 receiver"""
    lab.place = "bridge"
    lab.sender, lab.filter_host, lab.receiver = lab.host(), lab.host(), lab.host()
    lab.sender.join("eth0", lab.filter_host, "outer", stacks.SINGLE_SEGMENTS)
    lab.receiver.join("eth0", lab.filter_host, "inner", stacks.SINGLE_SEGMENTS)
    lab.sender.address("eth0", 1)
    lab.filter_host.address("outer", 2)
    lab.filter_host.ip("addr add 203.0.113.1/24 dev inner")
    lab.filter_host.sysctl("ipv4/ip_forward", 1)
    lab.receiver.ip("addr add 203.0.113.2/24 dev eth0", "route add default via 203.0.113.1")
    lab.filter_host.nft("add table ip nat; add chain ip nat in { type nat hook prerouting priority "
                        "-100; }; add rule ip nat in ip daddr 192.0.2.2 dnat to 203.0.113.2")


@ways
@pytest.mark.parametrize("first", ["peer", "router"])
def test_router_behind_nat_with_both_links_listed(lab, way, first):
    behind_nat(lab)
    sieve = None if way == OFF else lab.sieve(interface="outer\ninterface inner",
                                              peers=["192.0.2.1"], peer="export edge")
    session = lab.connect(listens_on="203.0.113.2")
    if first == "peer":
        session.greet()
    else:
        session.reversed().greet(bgp.LOCAL_AS, bgp.PEER_AS)
    lab.sender.lose(0.5)
    lab.receiver.lose(0.5)
    for direction in session, session.reversed():
        scenes.carry(way, direction, TABLE + scenes.large_updates(90), seconds=60)
    if sieve:
        assert [peer["enforced"] for peer in sessions(sieve)] == [True]
        wait_for(lambda: [sieve.row(way)["updates"] for way in ("import", "export")] == [9090] * 2,
                 "each UPDATE to be counted once")


@ways
@pytest.mark.parametrize("peer", ["sends", "receives"])
def test_two_paths_of_different_length_with_ttl_255(lab, way, peer):
    lab.build("ingress", stacks.SINGLE_SEGMENTS)
    if way != OFF:
        lab.sieve(peer="export edge")
    ttl = [(socket.IPPROTO_IP, socket.IP_TTL, 255)]
    session = lab.session(options=ttl, listen_options=ttl)
    lab.sender.nft("add table ip t; add chain ip t c { type filter hook postrouting priority 0; }; "
                   "add rule ip t c numgen inc mod 2 == 0 ip ttl set 254")
    scenes.carry(way, session if peer == "sends" else session.reversed(), TABLE * 3)


def congestion_marks(sock):
    """tcpi_delivered_ce"""
    return int.from_bytes(sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 200)[196:], "little")


@ways
@pytest.mark.parametrize("mode", [1, 3], ids=["classic", "accurate"])
def test_sender_counts_congestion_only_where_there_is_some(lab, way, mode):
    lab.build("bridge")
    try:
        for host in lab.sender, lab.receiver:
            host.sysctl("ipv4/tcp_ecn", mode)
    except OSError:
        pytest.skip("this kernel has no Accurate ECN")
    if way != OFF:
        lab.sieve()
    session = lab.session()
    scenes.carry(way, session, TABLE * 3)
    assert congestion_marks(session.tx) == 0
    lab.sender.nft("add table ip t; add chain ip t c { type filter hook postrouting priority 0; }; "
                   "add rule ip t c ip ecn ect0 ip ecn set ce")
    wait_for(lambda: scenes.carry(way, session, table(30)) and congestion_marks(session.tx))


@ways
def test_the_link_of_the_acks_fails_while_bytes_are_owed(lab, way):
    net = Multihop(lab, "egress")
    net.add(1)
    net.route(1, lab.receiver)
    net.sieve(way, scope="")
    session, data = net.session(), scenes.small_updates(600)
    lab.sender.run(*"tc qdisc add dev e0 root tbf rate 200kbit burst 2k limit 100k".split())
    session.tx.sendall(data)
    got = scenes.receive_within(session.rx, 5000)
    lab.sender.ip("link set e1 down")
    time.sleep(5)  # for the filter to doubt the other link, on which it can probe nobody
    lab.sender.run(*"tc qdisc del dev e0 root".split())
    net.route(0, lab.receiver)
    scenes.check(way, data, got + scenes.receive_within(session.rx, len(data) - len(got)))


@ways
def test_nothing_goes_twice_after_an_outage_behind_two_listed_ports(lab, way):
    lab.build("bridge", stacks.SINGLE_SEGMENTS)
    lab.receiver.sysctl("ipv4/tcp_rmem", "4096 4000000 6291456")
    lab.receiver.ip("route replace 192.0.2.0/24 dev eth0 initrwnd 500")
    if way != OFF:
        lab.sieve(interface="outer\ninterface inner")
    session, data = lab.session(), scenes.large_updates(120)
    lab.sender.ignore("ip length 53")  # a probe of one byte
    lab.filter_host.run(*"tc qdisc add dev inner root tbf rate 4mbit burst 2k limit 30k".split())
    scenes.send_behind(session, data)
    got = scenes.receive_within(session.rx, 20000)
    with scenes.outage(lab.receiver):
        time.sleep(1)
    scenes.check(way, data, got + scenes.receive_within(session.rx, len(data) - len(got)))
    link, = json.loads(lab.receiver.run(*"ip -s -j link show eth0".split()).stdout)
    assert link["stats64"]["rx"]["bytes"] < 1.5 * len(data)


@ways
def test_the_mtu_falls_while_the_sender_takes_turns_between_two_links(lab, way):
    net = Multihop(lab, "egress")
    net.add(1)
    net.sieve(way, scope="")
    session, data = net.session(), scenes.large_updates(1, 3500)
    lab.sender.ip(f"route add {LOOPBACKS[1]} via 10.0.1.2 table 7", "rule add fwmark 1 table 7")
    lab.sender.nft("add table ip t; add chain ip t c { type route hook output priority 0; }; "
                   "add rule ip t c meta l4proto tcp meta mark set numgen inc mod 2")
    scenes.carry(way, session, data)
    for host in net.hosts:
        host.ip("link set e0 mtu 1200", "link set e1 mtu 1200")
    scenes.carry(way, session, data)
