"""Ethernet links: offloads, VLANs, bonds and bridges, and links that come and go."""
import pytest

from lab import bgp, tunnels
from lab.net import wait_for
from lab.speaker import assert_filtered, receive, table
from lab.topology import PLACES

TABLE = table(3000)


def transfer(session):
    assert_filtered(TABLE, session.transfer(TABLE, largest=40000))


def need(lab, *kind):
    host = lab.host()
    host.ip("link add one type veth peer name two")
    tunnels.need(host, "ip", "link", "add", "probe", *kind)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("mode", ["xdp", "tc"])
def test_jumbo_frames(lab, place, mode):
    sieve = lab.build(place, "mtu 9000").sieve(interface=f"{lab.link} {mode}")
    assert sieve.interfaces()[lab.link]["mode"] == mode
    transfer(lab.session())


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("mode,features", [
    ("tc", "tso on gso on"), ("tc", "tso off gso off gro on"), ("xdp", "gro on"),
    ("tc", "tx off rx off"), ("xdp", "tx off rx off"), ("tc", "sg off")])
def test_offloads(lab, place, mode, features):
    lab.build(place)
    links = [(lab.sender, "eth0"), (lab.receiver, "eth0")]
    if place == "bridge":
        links += [(lab.filter_host, "outer"), (lab.filter_host, "inner")]
    for host, link in links:
        host.run("ethtool", "-K", link, *features.split())
    sieve = lab.sieve(interface=f"{lab.link} {mode}")
    session = lab.session(6)
    transfer(session)
    clean = b"".join(bgp.route(bgp.numbered(n)) for n in range(3000))
    assert session.transfer(clean, largest=60000) == clean
    assert sieve.row(lab.direction)["agent"]["segments_rejected"] == 0


@pytest.mark.parametrize("place,listed", [(place, None) for place in PLACES] + [
    ("ingress", "top"), ("egress", "top"), ("ingress", "*")])
@pytest.mark.parametrize("tags", [1, 2])
@pytest.mark.parametrize("offload", ["on", "off"])
def test_vlans(lab, place, listed, tags, offload):
    need(lab, "link", "one", "type", "vlan", "id", "5")
    lab.build(place, "mtu 1504", addresses=False)
    for number, host in enumerate((lab.sender, lab.receiver), 1):
        host.run("ethtool", "-K", "eth0", "txvlan", offload, "rxvlan", offload)
        if tags == 2:
            host.ip("link add mid link eth0 type vlan proto 802.1ad id 7", "link set mid up")
        host.ip(f"link add top link {'mid' if tags == 2 else 'eth0'} mtu 1500 type vlan id 5",
                "link set top up")
        host.address("top", number)
    sieve = lab.sieve(interface=listed)
    transfer(lab.session())
    wait_for(lambda: sieve.row(lab.direction)["updates"] == 3000)


@pytest.mark.parametrize("place", ["ingress", "egress"])
@pytest.mark.parametrize("listed", ["bond0", "eth*", "*"])
def test_bond(lab, place, listed):
    need(lab, "type", "bond")
    lab.build(place, addresses=False).sender.join("eth1", lab.receiver, "eth1")
    for number, host in enumerate((lab.sender, lab.receiver), 1):
        host.ip("link add bond0 type bond mode balance-rr", "link set eth0 down master bond0",
                "link set eth1 down master bond0", "link set bond0 up")
        host.address("bond0", number)
    sieve = lab.sieve(interface=listed)
    session = lab.session()
    transfer(session)
    for host in (lab.sender, lab.receiver):
        host.ip("link set eth0 nomaster")
    transfer(session)
    wait_for(lambda: sieve.row(lab.direction)["updates"] == 6000)


def test_link_local_peers_with_one_address(lab):
    lab.build(addresses=False)
    edge = lab.config().split("\n", 3)[3].split("peer")[0]
    config = ("local-as 65000\ninterface swp*\npolicy open {}\n" + edge +
              "peer fe80::/10 interface swp* { remote-as external; import edge }"
              "\npeer fe80::1 interface swp2 { remote-as external; import open }\n")
    sieve = lab.sieve(config)
    sessions = []
    for link in ("swp1", "swp2"):
        lab.sender = lab.host()
        lab.sender.join("eth0", lab.receiver, link)
        lab.sender.ip("addr add fe80::1/64 dev eth0 nodad")
        lab.receiver.ip(f"addr add fe80::2/64 dev {link} nodad")
        wait_for(lambda: link in sieve.interfaces())
        sessions.append(lab.session(ends=("fe80::1", "fe80::2"), links=("eth0", link),
                                    source_port=40000))
    sessions[0].tx.sendall(table(1)[:30])
    assert sessions[1].transfer(TABLE) == TABLE
    sessions[0].tx.sendall(table(1)[30:])
    assert_filtered(table(1), receive(sessions[0].rx, len(table(1))))
    assert {(p["peer"], p["remote_as"], p["session"]) for p in sieve.peers()} == {
        ("fe80::1%swp1", 64500, "ebgp"), ("fe80::1%swp2", 64500, "ebgp")}


@pytest.mark.parametrize("place", ["ingress", "egress"])
@pytest.mark.parametrize("listed", ["eth*", "eth0"], ids=["both", "one"])
def test_multihop_with_a_link_for_each_direction(lab, place, listed):
    lab.build(place, addresses=False).sender.join("eth1", lab.receiver, "eth1")
    for own, host in enumerate((lab.sender, lab.receiver), 1):
        host.ip(f"addr add 192.0.2.{own}/32 dev lo", f"addr add 198.51.100.{own}/24 dev eth0",
                f"addr add 203.0.113.{own}/24 dev eth1")
    lab.sender.ip("route add 192.0.2.2 via 198.51.100.2")
    lab.receiver.ip("route add 192.0.2.1 via 203.0.113.1")
    sieve = lab.sieve(interface=listed)
    session = lab.session()
    if listed == "eth*":
        lab.receiver.lose(2)
        transfer(session)
    else:
        large = table(90000)  # more than a journal holds, and no ACK to trim it by
        assert_filtered(large, session.transfer(large))
        assert "only one direction is seen here" in sieve.peers()[0]["notes"]


def test_session_that_is_routed_out_of_the_link_it_came_in_by(lab):
    """Both routers and the filtering one share a LAN."""
    lab.build("bridge")
    middle = lab.host()
    middle.join("eth0", lab.filter_host, "third")
    lab.filter_host.ip("link set third master br0")
    middle.address("eth0", 3)
    for name, value in (("ip_forward", 1), ("conf/all/send_redirects", 0),
                        ("conf/eth0/send_redirects", 0)):
        middle.sysctl(f"ipv4/{name}", value)
    lab.sender.ip("route add 192.0.2.2 via 192.0.2.3")
    lab.receiver.ip("route add 192.0.2.1 via 192.0.2.3")
    lab.sieve(host=middle, interface="eth0", peer="export edge")
    session = lab.session()
    transfer(session)
    transfer(session.reversed())


@pytest.mark.parametrize("listed,peers", [
    ("*er", None), ("inner", None), ("*", None), ("*er", ["192.0.2.0/24"])])
def test_bridge_filters_once(lab, listed, peers):
    sieve = lab.build("bridge").sieve(interface=listed, peers=peers, top="unknown-peers drop")
    session = lab.connect()
    session.reversed().send(bgp.open_message(bgp.LOCAL_AS))  # the router speaks first
    session.send(bgp.open_message(bgp.PEER_AS))
    transfer(session)
    assert session.reversed().send(table(30)) == table(30)
    wait_for(lambda: (sieve.row(peer="192.0.2.1")["updates"], sieve.row("export", "192.0.2.1")[
        "updates"]) == (3000, 30))
    session.settle(sieve, "import", "192.0.2.1")


def test_interface_flaps_is_renamed_and_goes(lab):
    sieve = lab.build().sieve(interface="eth*")
    session = lab.session()
    for name in ("eth0", "eth5"):
        lab.receiver.ip("link set eth0 down", f"link set eth0 name {name}", f"link set {name} up")
        session.check_filtered()
        wait_for(lambda: list(sieve.interfaces()) == [name])

    lab.receiver.ip("link del eth5")
    wait_for(lambda: "eth5: the interface is gone" in sieve.log)
    lab.sender.join("eth0", lab.receiver, "eth7")
    wait_for(lambda: "eth7" in sieve.interfaces())
    lab.sender.address("eth0", 1)
    lab.receiver.address("eth7", 2)
    transfer(session.join(sieve))

    lab.receiver.ip("link set eth7 down", "link set eth7 name wan0", "link set wan0 up")
    wait_for(lambda: "wan0: detached" in sieve.log)
    assert "renamed to wan0, which the config does not name" in sieve.log
    assert session.send(table(3)) == table(3)


def test_links_that_go_while_the_agent_looks_at_them_are_gone_and_no_fault(lab):
    """Each deletion starts a look at the rest, into which the next one falls."""
    names = [f"v{n}" for n in range(60)]
    host = lab.build().receiver
    host.ip(*(f"link add {name} up type veth peer name w{name}" for name in names))
    sieve = lab.sieve(top="interface v*")
    host.ip(*(f"link del {name}" for name in reversed(names)))
    wait_for(lambda: not sieve.interfaces().keys() & names, "the links to go")
    assert [name for name in names if f" {name}: the interface is gone" not in sieve.log] == []
    assert "not filtered" not in sieve.log and "someone detached" not in sieve.log


@pytest.mark.parametrize("mode", ["xdp", "tc"])
@pytest.mark.parametrize("peer", ["192.0.2.1", "198.51.100.1"], ids=["listed", "unlisted"])
def test_a_link_that_moves_to_another_namespace_is_left_alone(lab, mode, peer):
    sieve = lab.build().sieve(interface=f"eth* {mode}", top="unknown-peers drop", peers=[peer])
    home, lab.receiver = lab.receiver, lab.host()
    home.ip(f"link set eth0 netns {lab.receiver.name}")
    lab.receiver.ip("link set eth0 up")
    lab.receiver.address("eth0", 2)
    wait_for(lambda: "eth0" not in sieve.interfaces(), "the agent to miss the link")
    assert lab.session().transfer(TABLE) == TABLE
