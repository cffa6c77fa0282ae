"""A real dump at its own pace: feeder ---- daemon eth0 ---- [eth0] receiver."""
import time

from lab import bgp
from lab.net import wait_for
from lab.routers import Bird, Frr, configured
from lab.speaker import is_silent, receive_message, tcp_socket

from .common import EDGE_RULES, dump, from_the_peer, judge, lab_in, show

SECONDS, FEEDER_AS = 120, 64496
FEEDER, DAEMON = "198.51.100.1", "198.51.100.2"
LAST = "203.0.113.0/24"
CONFIGS = {
    Bird: f"""router id 192.0.2.1; log stderr all; protocol device {{}}
        template bgp both {{ local as {bgp.PEER_AS}; passive; ipv4 {{ import all; export all; }}; }}
        protocol bgp feeder from both {{ neighbor {FEEDER} as {FEEDER_AS}; }}
        protocol bgp receiver from both {{ neighbor 192.0.2.2 as {bgp.LOCAL_AS}; }}""",
    Frr: f"""log stdout critical\nrouter bgp {bgp.PEER_AS}\nbgp router-id 192.0.2.1
        no bgp ebgp-requires-policy
        neighbor {FEEDER} remote-as {FEEDER_AS}\nneighbor {FEEDER} passive
        neighbor 192.0.2.2 remote-as {bgp.LOCAL_AS}\nneighbor 192.0.2.2 passive\n""",
}


def from_the_feeder(message):
    hop = bgp.decode(message).attributes.get(3)
    message = from_the_peer(message, FEEDER_AS)
    return message.replace(b"\3\4" + hop, b"\3\4" + bgp.packed(FEEDER), 1) if hop else message


def schedule():
    """The first IPv4 UPDATEs of all the collector's peers, each with its time since the start."""
    timed = [(at, message) for at, message in bgp.timed_mrt_messages(dump())
             if message[18] == bgp.UPDATE]
    first = timed[0][0]
    return [(at - first, from_the_feeder(message)) for at, message in timed
            if at - first < SECONDS and not {14, 15} & set(bgp.decode(message).attributes)]


def open_session(host, daemon, asn, router_id):
    def attempt():
        sock = tcp_socket(host, daemon)
        try:
            sock.connect((daemon, 179))
            sock.sendall(bgp.open_message(asn, router_id, families=[bgp.IPV4], hold=0))
            return receive_message(sock)[18] == bgp.OPEN and sock
        except (ConnectionError, AssertionError):  # the daemon is still starting
            return None
    sock = wait_for(attempt, "the session")
    sock.sendall(bgp.keepalive())
    assert receive_message(sock)[18] == bgp.KEEPALIVE
    return sock


def through(directory, kind, updates):
    """Returns the filter's counters."""
    with lab_in(directory, "ingress") as lab:
        feeder = lab.host()
        feeder.join("eth0", lab.sender, "feed")
        feeder.ip(f"addr add {FEEDER}/24 dev eth0")
        lab.sender.ip(f"addr add {DAEMON}/24 dev feed")
        sieve = lab.sieve(rules=EDGE_RULES, interface="eth0")
        configured(kind, lab, lab.sender, CONFIGS[kind])
        tx = open_session(feeder, DAEMON, FEEDER_AS, FEEDER)
        rx = open_session(lab.receiver, "192.0.2.1", bgp.LOCAL_AS, "192.0.2.2")
        started, arrived = time.monotonic(), []
        for at, message in updates:
            while not is_silent(rx, max(0, started + at - time.monotonic())):
                arrived.append(receive_message(rx))
            tx.sendall(message)
        tx.sendall(from_the_feeder(bgp.route(LAST)))
        while not arrived[-1].endswith(bgp.prefix(LAST)):
            arrived.append(receive_message(rx))
        assert len(arrived) > len(updates) / 10
        return sieve.row()


def replay(directory):
    """the share of UPDATEs that the kernel decides, of a dump that a daemon passes on"""
    updates = schedule()
    show("fed", [len(updates)], "")
    for kind in CONFIGS:
        row = through(directory, kind, updates)
        show(f"{kind.__name__}: sent", [row["updates"]], "")
        show(f"{kind.__name__}: rewritten", [row["agent"]["updates_rewritten"]], "")
        judge(f"{kind.__name__}: decided by the kernel, percent",
              100 * row["kernel"]["updates_passed"] / row["updates"], at_least=80)
