"""
Inputs that make daemons end a session, each on a session of its own: with no filter, and under
each error-tolerance. With -s, each test prints what it saw.
"""
import re

import pytest

from lab import bgp
from lab.net import wait_for
from lab.reset_cases import CASES, LOCAL_PREF
from lab.routers import has_ended
from lab.speaker import receive_message, tcp_socket
from lab.transit import PEER_AS, TRANSITS, GoBgpTransit, name_of

WAYS = ["no filter", "standard", "high"]
# After a bad marker nothing can be judged, and no message without effect is 22 bytes long.
BEYOND_HELP = {"marker", "rr-len"}
# What `standard` mends as well as `high`.
MENDED_BY_DEFAULT = {"srv6-twice", "srv6-twice-v4", "sid-type2", "sid-type4", "pmsi-type",
                     "mp-empty", "v6-unneg", "v4-unneg", "eor-unneg", "sid-zeros", "origin-3"}
# Their routes arrive at every level, less an attribute or a part of one.
KEPT = {"clean", "srv6-twice", "srv6-twice-v4", "sid-type2", "sid-type4", "sid-zeros", "pmsi-type",
        "dup-attr", "aggr-len", "attr255"}
# RFC 7606, RFC 7607 and RFC 9012 rule these routes out, so the defaults withdraw them, though
# some daemons would keep them.
MALFORMED_ROUTES = {"nh-zero", "nh-16", "ec-empty", "as0", "encap-tlv"}
# The daemon exits on these, so each gets one to itself.
FATAL_TO_GOBGP_3 = {"type6", "type9"}


def address_of(way, number):
    return f"192.0.2.{10 + 80 * way + number}"


def filter_config(session, addresses):
    rules = "drop as-path wrong-first-as" * (session == "ebgp")
    text = f"local-as 65000\ninterface eth0\npolicy first {{\n{rules}\n}}\n"
    for address, way in addresses.items():
        more = "error-tolerance high; hide-capability 75; import first" * (WAYS[way] == "high")
        text += f"peer {address} {{ remote-as {PEER_AS[session]}; {more} }}\n" * (way > 0)
    return text


class Trial:
    """One case, sent in one way. A good route follows it, to show that the session goes on."""

    def __init__(self, case, way, number):
        self.case, self.way, self.number = case, way, number
        self.address, self.sock, self.ended = address_of(way, number), None, False
        self.marker = (f"110.{way}.{number}.0/24" if "ipv4" in case.families
                       else f"2001:db8:{8 + way:x}{number:02x}::/48")

    def open_once(self, router):
        self.sock = tcp_socket(router.lab.sender, router.address)
        self.sock.bind((self.address, 0))
        self.sock.connect((router.address, 179))
        self.sock.sendall(bgp.open_message(router.peer_as, self.address, more=self.case.capability)
                          + bgp.keepalive())
        self.ended = any(receive_message(self.sock)[18] != kind
                         for kind in (bgp.OPEN, bgp.KEEPALIVE))

    def send(self, router, session):
        if self.case.capability:
            self.open_once(router)
        else:
            self.sock, _ = router.open(self.address, families=self.case.families)
        if not self.ended:
            self.sock.sendall(self.case.sent_on(session, self.way, self.number)
                              + bgp.route(self.marker, LOCAL_PREF * (session == "ibgp")))

    def is_over(self, routes):
        self.ended = self.ended or has_ended(self.sock)
        return self.ended or self.marker in routes


def run_trials(lab, kind, session, trials, resets, routes):
    """Adds, for each way, the cases that reset, and those whose route is in the RIB."""
    families = {name for trial in trials for name in trial.case.families} | {"ipv4", "ipv6"}
    router = kind(lab.build(), session, [trial.address for trial in trials], families,
                  only={trial.address: [*trial.case.families, *trial.case.also_offered]
                        for trial in trials})
    lab.sieve(filter_config(session, {trial.address: trial.way for trial in trials}))
    # An OPEN that may be refused cannot be tried again, so it waits until the daemon is ready.
    for trial in sorted(trials, key=lambda trial: bool(trial.case.capability)):
        trial.send(router, session)

    def all_are_over():
        known = router.routes()
        return all([trial.is_over(known) for trial in trials])
    wait_for(all_are_over, "every session to end or to go on", 30)
    assert router.process.poll() is None or len(trials) == 1, "the daemon has exited"
    rib = "\n".join([*router.routes(), *(block for name in families - {"ipv4", "ipv6"}
                                         for block in router.blocks(name))])
    for trial in trials:
        if trial.ended or has_ended(trial.sock):
            resets[trial.way].add(trial.case.name)
        elif re.search(trial.case.route_pattern(trial.way, trial.number), rib):
            routes[trial.way].add(trial.case.name)
    lab.close()


def outcomes(lab, kind, session):
    cases = [case for case in CASES.values() if set(case.families) <= set(kind.NAMES)]
    trials = [Trial(case, way, number) for way in range(len(WAYS))
              for number, case in enumerate(cases)]
    alone = [trial for trial in trials if trial.case.name in FATAL_TO_GOBGP_3
             and (kind, kind.major_version()) == (GoBgpTransit, 3)
             and (WAYS[trial.way] != "high" or trial.case.name in BEYOND_HELP)]
    resets, routes = [set() for _ in WAYS], [set() for _ in WAYS]
    for group in [[trial for trial in trials if trial not in alone], *([one] for one in alone)]:
        run_trials(lab, kind, session, group, resets, routes)
    return resets, routes


@pytest.mark.parametrize("session", ["ebgp", "ibgp"])
@pytest.mark.parametrize("kind", TRANSITS, ids=name_of)
def test_inputs_that_end_a_session(lab, kind, session):
    resets, routes = outcomes(lab, kind, session)
    for way, names in zip(WAYS, resets):
        print(f"{name_of(kind)} {kind.major_version()} {session}, {way}: {len(names)} resets:",
              *sorted(names))
    unfiltered, standard, high = resets
    assert {"len33", "type9"} <= unfiltered and "clean" in routes[0]
    # GoBGP 3 ignores a bad marker. Nothing behind one can be judged, so the filter ends that.
    assert standard - {"marker"} <= unfiltered - MENDED_BY_DEFAULT
    assert routes[0] - MALFORMED_ROUTES <= routes[1]
    assert high <= BEYOND_HELP
    kept = {name for name in KEPT if set(CASES[name].families) <= set(kind.NAMES)}
    assert kept <= routes[1] & routes[2]
