"""What the tests share that send the same routes into a daemon with and without the filter."""
from . import bgp, workload
from .families import FAMILIES
from .net import wait_for
from .routers import has_ended
from .transit import PEER_AS

MARKER = workload.Announcement("ipv4", (bgp.prefix("203.0.113.0/24"),))
# Leaves a multiprotocol drop little else than ORIGIN and AS_PATH.
ONLY_PATHS = "filler unused-route off\nfiller withdrawal-attribute off"


def start_filter(lab, session, top="", remote_as=None):
    return lab.sieve(rules=workload.RULES, peers=["192.0.2.1"],
                     top="confederation 64999 members 65001\n" * (session == "confed") + top,
                     remote_as=remote_as or PEER_AS[session])


def join_late(lab, session, sock):
    """The filter is not told the peer's number either, where it can do without."""
    sieve = start_filter(lab, session, remote_as=session != "ibgp" and "external")
    sieve.await_join(lambda: sock.sendall(2 * bgp.keepalive()))
    return sieve


def deliver(router, sock, messages, marker):
    sock.sendall(b"".join(messages) + marker)

    def arrived():
        assert not has_ended(sock), "the daemon ended the session"
        return router.has_taken("203.0.113.0/24")
    wait_for(arrived, "the last route", 30)


def every_size(families, extended):
    """IPv4 unicast is last, so that a filter that joins late must first do without it."""
    return [route for name in sorted(families, key="ipv4".__eq__)
            for route in workload.generated(name, extended)]


def every_drop(families, _=False):
    """Multiprotocol routes that are announced and then dropped, and one of each that stays."""
    routes = every_size([name for name in families if name != "ipv4"], False)
    dropped = {(route.family, route.routes) for route in routes if route.is_dropped}
    return [route for route in routes if (route.family, route.routes) in dropped] + [
        workload.Announcement(name, (FAMILIES[name].route(5000),)) for name in families]
