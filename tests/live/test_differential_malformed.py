"""Each malformed UPDATE on a session of its own, with no filter and through it."""
import struct

import pytest

from lab import bgp
from lab.differential import deliver
from lab.net import wait_for
from lab.routers import has_ended
from lab.transit import PEER_AS, SESSIONS, name_of

KEPT, GONE, AS_UNFILTERED = "kept", "gone", "as unfiltered"
# What is added to a good route, and what RFC 7606 and its successors make of the route.
ADDITIONS = {
    "c010070002fde8000000": GONE, "c00800": GONE, "c02000": GONE, "8004020000": GONE,
    "d0230400" + "00" * 1024: GONE, "40c80101": GONE, "c0c80900": GONE,
    "c0c8": GONE, "c0280400000000": KEPT, "40060100": KEPT, "c0070500000000ff": KEPT,
    "c0110c03010000fde9020100010000": KEPT, "801a0301000b": KEPT,
    "8004040000000180040400000002": KEPT,
}


def cases(session):
    """Each is (prefix, the good UPDATE, the bad one, the route's fate)."""
    path = {"ebgp": bgp.segment(bgp.PEER_AS), "ibgp": bgp.segment(300),
            "confed": bgp.segment(PEER_AS["confed"], kind=3)}[session]
    inside = bgp.attr(0x40, 5, struct.pack("!I", 100)) * (session != "ebgp")
    head = bgp.ORIGIN + bgp.as_path(path) + inside

    def good(prefix, *more, tail=b""):
        return bgp.route(prefix, inside, *more, path=path + tail)

    def classic(attributes):
        return lambda prefix: bgp.update(attributes + inside, bgp.prefix(prefix))

    def reach(prefix):
        return bgp.mp_reach(bgp.IPV6, bgp.NEXT_HOP6, bgp.prefix(prefix))

    def overlong_withdrawal(prefix):
        value = struct.pack("!HB", *bgp.IPV6) + bgp.prefix(prefix)
        return bgp.update(bytes([0x80, 15, len(value) + 2]) + value)

    def short_withdrawal(prefix):
        return bgp.update(bgp.mp_unreach(bgp.IPV6, bgp.prefix("2001:db8:ffff::/48"))
                          + bgp.prefix(prefix))

    # RFC 9012 section 11: on ebgp Tunnel Encapsulation is stripped, whatever its form.
    additions = {**ADDITIONS, "c0170300080a": KEPT if session == "ebgp" else GONE}
    either = [(lambda prefix, text=text: good(prefix, bytes.fromhex(text)), fate)
              for text, fate in additions.items()]
    either += [(lambda prefix: good(prefix, tail=bgp.segment(300, 0)), GONE),
               (lambda prefix: good(prefix, tail=b"\2\5\0\0\0"), GONE)]
    four = [(classic(attributes), GONE) for attributes in (
        bgp.ORIGIN + bgp.as_path(path), bgp.as_path(path) + bgp.NEXT_HOP,
        bgp.ORIGIN + bgp.NEXT_HOP, b"\x40\1\1\3" + bgp.as_path(path) + bgp.NEXT_HOP,
        bgp.ORIGIN + bgp.as_path(path) + bytes.fromhex("400304e0000001"))]
    six = [(overlong_withdrawal, AS_UNFILTERED), (short_withdrawal, AS_UNFILTERED),
           (lambda prefix: bgp.update(bgp.ORIGIN + inside + bgp.as_path(path + reach(prefix))),
            AS_UNFILTERED),
           (lambda prefix: bgp.update(head + b"\xc0\xc8\xff" + reach(prefix)), AS_UNFILTERED),
           (lambda prefix: bgp.update(head + reach(prefix) * 2), AS_UNFILTERED),
           (lambda prefix: bgp.update(reach(prefix)), GONE)]
    named = [(f"100.0.{n}.0/24", case) for n, case in enumerate(either + four)]
    named += [(f"2001:db8:{n + 1:x}::/48", case) for n, case in enumerate(either + six)]
    return [(prefix, good(prefix), make(prefix), fate) for prefix, (make, fate) in named], good


def outcomes(lab, kind, session, way):
    """For each case: whether the session lives, and whether the route is in the RIB."""
    listed, good = cases(session)
    peers = [f"192.0.2.{10 + n}" for n in range(len(listed))]
    router = kind(lab.build(), session, peers, families=["ipv4", "ipv6"])

    def start_filter(remote_as):
        return lab.sieve(rules="", peers=["192.0.2.0/24"], remote_as=remote_as,
                         top="confederation 64999 members 65001" * (session == "confed"))

    if way == "from the OPEN":
        start_filter(PEER_AS[session])
    socks = [router.open(peer)[0] for peer in peers]
    for sock, (_, first, _, _) in zip(socks, listed):
        sock.sendall(first)
    wait_for(lambda: len(router.routes()) == len(listed), "the good routes")
    if way == "joined late":
        start_filter(PEER_AS[session] if session == "ibgp" else "external").await_join(
            lambda: [sock.sendall(bgp.keepalive()) for sock in socks], len(socks))

    markers = [f"100.1.{n}.0/24" for n in range(len(listed))]
    for sock, marker, (_, _, bad, _) in zip(socks, markers, listed):
        sock.sendall(bad + good(marker))
    ended = set()

    def settled():
        ended.update(sock for sock in socks if sock not in ended and has_ended(sock))
        routes = router.routes()
        return all(marker in routes if sock not in ended else case[0] not in routes
                   for sock, marker, case in zip(socks, markers, listed))
    wait_for(settled, "every session to end or to go on")
    # FRR lists a withdrawn route until its selection, which runs in order, has got that far.
    deliver(router, next(sock for sock in socks if sock not in ended), [], good("203.0.113.0/24"))
    routes = router.routes()
    result = [(sock not in ended, case[0] in routes) for sock, case in zip(socks, listed)]
    lab.close()
    return result


@pytest.mark.parametrize("kind,session", SESSIONS, ids=name_of)
def test_a_malformed_update_is_never_worse_for_the_filter(lab, kind, session):
    unfiltered = outcomes(lab, kind, session, "no filter")
    assert not all(lives for lives, _ in unfiltered)
    for way in "from the OPEN", "joined late":
        for (_, _, bad, fate), off, on in zip(cases(session)[0], unfiltered,
                                              outcomes(lab, kind, session, way)):
            wanted = {KEPT: (True, True), GONE: (True, False), AS_UNFILTERED: off}[fate]
            assert on == wanted, f"{way}: {bad[19:90].hex()} gave {off} with no filter"
