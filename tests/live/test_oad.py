"""
The tables of docs/oad.md, cell by cell, and the comments of examples/oad.conf.

  sister, AS 65010 ---- [eth0] the daemon, AS 65000 ---- inside, AS 65000
                                                    ---- outside, AS 64500

The three peers are scripted. What the daemon sends, keeps and prefers is read from their UPDATEs.
"""
import contextlib
import functools
import re
import struct

import pytest

from lab import bgp
from lab.net import SLOWNESS, wait_for
from lab.routers import ROUTERS, Bird, Frr, GoBgp, OpenBgpd, configured
from lab.sieve import ROOT, bgpsieve
from lab.speaker import is_silent, receive_message, tcp_socket

EXAMPLE, PAGE = ROOT / "examples/oad.conf", ROOT / "docs/oad.md"
SISTER, INSIDE, OUTSIDE = "192.0.2.1", "198.51.100.1", "203.0.113.1"
AS_OF = {SISTER: 65010, INSIDE: 65000, OUTSIDE: 64500}
NAMES = {Frr: "FRR", Bird: "BIRD", GoBgp: "GoBGP", OpenBgpd: "OpenBGPD"}
WAITING = {Frr: ("show bgp summary", "Active"), Bird: ("show protocols", "Passive"),
           GoBgp: ("neighbor", "Active"), OpenBgpd: ("show summary", "Active")}

GOBGP_EXPORT_POLICY = f"""
    [global.apply-policy.config]
    export-policy-list = ["domain"]
    [defined-sets]
    neighbor-sets = [{{ neighbor-set-name = "outside", neighbor-info-list = ["{OUTSIDE}"] }}]
    [[defined-sets.bgp-defined-sets.community-sets]]
    community-set-name = "private"
    community-list = ["no-export"]
    [[policy-definitions]]
    name = "domain"
    [[policy-definitions.statements]]
    conditions.match-neighbor-set.neighbor-set = "outside"
    conditions.bgp-conditions.match-community-set.community-set = "private"
    actions.route-disposition = "reject-route"
"""
# For the cells that say "none": each daemon's policy is told to attach the elements on the way out,
# and it is given the nearest settings that it has, or that its later version has.
ATTEMPTS = {
    Frr: ["neighbor PEER oad", "neighbor PEER aigp", "bgp bestpath aigp",
          "neighbor PEER send-community all", "neighbor PEER route-map attach out"],
    Bird: ["export filter { bgp_ext_community.add((generic, 0x43000000, 0)); accept; };"],
    # A second statement of the export policy above.
    GoBgp: ["""[[policy-definitions.statements]]
               actions.bgp-actions.set-local-pref = 150
               actions.route-disposition = "accept-route" """],
    OpenBgpd: ["transparent-as yes", "set prepend-self 1",
               "match to PEER set { localpref 150 ext-community ovs valid }"]}


def frr_config(settings):
    return "\n".join([
        "log stdout", "route-map attach permit 10", "set local-preference 150",
        "set extcommunity bandwidth 8 non-transitive", "router bgp 65000",
        "bgp router-id 192.0.2.2", "no bgp ebgp-requires-policy", "coalesce-time 0",
        *(f"neighbor {peer} {words}" for peer, asn in AS_OF.items()
          for words in (f"remote-as {asn}", "passive")), *settings, ""])


def bird_config(settings):
    channel = [each for each in settings if each.startswith(("aigp", "cost", "export"))]
    session = [each for each in settings if each not in channel]
    return f"""router id 192.0.2.2; log stderr all; protocol device {{}} protocol direct {{ ipv4; }}
        template bgp any {{
            local as 65000; passive; ipv4 {{ import all; export where source = RTS_BGP; }};
        }}
        protocol bgp from any {{ neighbor {INSIDE} as 65000; }}
        protocol bgp from any {{ neighbor {OUTSIDE} as 64500; }}
        protocol bgp from any {{
            neighbor {SISTER} as 65010; {" ".join(session)} ipv4 {{ {" ".join(channel)} }};
        }}"""


def gobgp_config(settings):
    return "\n".join([
        "[global.config]", "as = 65000", 'router-id = "192.0.2.2"',
        *(f"[[neighbors]]\ntransport.config.passive-mode = true\n"
          f'config = {{ neighbor-address = "{peer}", peer-as = {asn} }}'
          for peer, asn in AS_OF.items()),
        *(GOBGP_EXPORT_POLICY if each == "export policy" else each for each in settings), ""])


def openbgpd_config(settings):
    rules = [each for each in settings if each.startswith("match")]
    own = {SISTER: "".join(f"{each}\n" for each in settings if each not in rules)}
    return "\n".join([
        "AS 65000", "router-id 192.0.2.2", "fib-update no", 'socket "DIRECTORY/ctl"',
        "listen on 0.0.0.0",
        *(f"neighbor {peer} {{\nremote-as {asn}\npassive\n{own.get(peer, '')}}}"
          for peer, asn in AS_OF.items()), "allow from any", "allow to any", *rules, ""])


CONFIGS = {Frr: frr_config, Bird: bird_config, GoBgp: gobgp_config, OpenBgpd: openbgpd_config}


def local_pref(value):
    return bgp.attr(0x40, 5, struct.pack("!I", value))


def aigp(metric):
    return bgp.attr(0x80, 26, struct.pack("!BHQ", 1, 11, metric))


def community(value):
    return bgp.attr(0xC0, 8, value)


NO_EXPORT, NO_EXPORT_SUBCONFED = b"\xff\xff\xff\1", b"\xff\xff\xff\3"
VALID = b"\x43" + bytes(7)
BANDWIDTH = struct.pack("!BBHf", 0x40, 4, 65000, 1e6)
OTHER_NON_TRANSITIVE = b"\x42" + bytes(7)
REFLECTION = bgp.attr(0x80, 9, bgp.packed("10.0.0.1")), bgp.attr(0x80, 10, bgp.packed("10.0.0.2"))
# The example's rules for each column of the page.
PERMITS = {"LOCAL_PREF": ["attribute local-pref"], "AIGP": ["attribute aigp"],
           "Non-transitive": ["ext-community origin-validation", "ext-community link-bandwidth"],
           "NO_EXPORT": ["community no-export"]}


class Peer:
    """A scripted neighbour of the daemon. `routes` has what it was told, by prefix."""

    def __init__(self, host, address):
        self.address, self.asn, self.routes = address, AS_OF[address], {}
        router = address[:-1] + "2"
        self.sock = tcp_socket(host, router)
        self.sock.connect((router, 179))
        self.sock.sendall(bgp.open_message(self.asn, address, families=[bgp.IPV4]))
        assert receive_message(self.sock)[18] == bgp.OPEN
        self.sock.sendall(bgp.keepalive())
        assert receive_message(self.sock)[18] == bgp.KEEPALIVE

    def announce(self, prefix, *attributes):
        inside = self.address == INSIDE
        if inside and not any(each[1] == 5 for each in attributes):
            attributes = local_pref(100), *attributes
        head = (bgp.ORIGIN + bgp.as_path(b"" if inside else bgp.segment(self.asn))
                + bgp.attr(0x40, 3, bgp.packed(self.address)))
        self.sock.sendall(bgp.update(head + b"".join(attributes), bgp.prefix(prefix)))

    def has(self, prefix):
        while not is_silent(self.sock, 0):
            message = receive_message(self.sock)
            assert message[18] != bgp.NOTIFICATION, message.hex()
            if message[18] == bgp.UPDATE:
                update = bgp.decode(message)
                for gone in update.withdrawn:
                    self.routes.pop(gone, None)
                self.routes.update(dict.fromkeys(update.announced, update))
        return prefix in self.routes


class Border:
    """The network, on which one daemon at a time has its three sessions."""

    def __init__(self, lab):
        self.lab, self.prefixes = lab, map(bgp.numbered, range(1000))
        self.sieve = self.sister = self.inside = self.outside = None
        self.hosts = {SISTER: lab.build().sender, INSIDE: lab.host(), OUTSIDE: lab.host()}
        for link, address in ("eth1", INSIDE), ("eth2", OUTSIDE):
            lab.receiver.join(link, self.hosts[address], "eth0")
            lab.receiver.ip(f"addr add {address[:-1]}2/24 dev {link}")
            self.hosts[address].ip(f"addr add {address}/24 dev eth0")

    def start_filter(self):
        self.sieve = self.lab.sieve(EXAMPLE.read_text())

    @contextlib.contextmanager
    def daemon(self, kind, settings):
        router = configured(kind, self.lab, self.lab.receiver,
                            CONFIGS[kind](settings).replace("PEER", SISTER))
        command, state = WAITING[kind]
        wait_for(lambda: router.cli(command).count(state) == 3, "the three neighbours")
        peers = [Peer(host, address) for address, host in self.hosts.items()]
        self.sister, self.inside, self.outside = peers
        yield
        for peer in peers:
            peer.sock.close()
        router.process.terminate()
        router.process.wait(30 * SLOWNESS)

    def announce(self, source, *attributes):
        source.announce(prefix := next(self.prefixes), *attributes)
        return prefix

    def settle(self, source, *targets):
        """A daemon may reorder one batch, so a second marker follows once the first is through."""
        for _ in range(2):
            marker = self.announce(source)
            wait_for(lambda: all(target.has(marker) for target in targets), "the marker")

    def sends(self):
        """For each column, whether each of its elements reaches the sister."""
        prefixes = [self.announce(self.inside, each) for each in (
            local_pref(150), aigp(10), bgp.ext(VALID, BANDWIDTH), community(NO_EXPORT),
            community(NO_EXPORT_SUBCONFED))]
        self.settle(self.inside, self.sister)
        got = [self.sister.routes.get(prefix, bgp.Update(b"", b"")) for prefix in prefixes]
        preferred, measured, extended, private, confined = got
        assert bool(confined.attributes) == (bool(private.attributes) and not self.sieve)
        return {"LOCAL_PREF": [preferred.attributes.get(5) == local_pref(150)[3:]],
                # RFC 7311 section 3.4.3: one that changes the next hop adds the distance to it.
                "AIGP": [measured.attributes.get(26) in (aigp(10)[3:], aigp(11)[3:])],
                "Non-transitive": [any(each[:2] == sent[:2] for each in extended.ext)
                                   for sent in (VALID, BANDWIDTH)],
                "NO_EXPORT": [private.attributes.get(8) == NO_EXPORT]}

    def uses(self):
        """For each column, whether each element from the sister has its effect."""
        # The inside peer's routes have the shorter path. It is told of a sister's route that wins.
        plain, preferred, measured = (self.announce(self.inside, *each)
                                      for each in ([], [], [aigp(1000)]))
        self.settle(self.inside, self.sister)
        self.sister.announce(plain)
        self.sister.announce(preferred, local_pref(150))
        self.sister.announce(measured, aigp(10))
        extended = self.announce(self.sister, bgp.ext(VALID, BANDWIDTH))
        private = self.announce(self.sister, community(NO_EXPORT))
        self.settle(self.sister, self.inside, self.outside)
        assert not self.inside.has(plain) and self.inside.has(private)
        return {"LOCAL_PREF": [self.inside.has(preferred)], "AIGP": [self.inside.has(measured)],
                "Non-transitive": [each in self.inside.routes[extended].ext
                                   for each in (VALID, BANDWIDTH)],
                "NO_EXPORT": [not self.outside.has(private)]}

    def check_counts(self, sent):
        """Exactly the permits whose elements were sent have a count. The sister sends them all."""
        def counted(direction):
            return {rule for rule, count in self.sieve.row(direction)["rules"].items()
                    if count and "permit" in rule}
        permits = {f"policy sister: permit {rule}": was_sent for column, rules in PERMITS.items()
                   for rule, was_sent in zip(rules, sent[column], strict=True)}
        wait_for(lambda: counted("import") == set(permits), "the counts on import")
        expected = {rule for rule in permits if permits[rule]}
        wait_for(lambda: counted("export") >= expected, "the counts on export")
        assert counted("export") == expected


def cells_of(kind):
    """The page's cells for the installed version: the settings of each, or None for "none"."""
    cells = {}
    for heading, table in re.findall(r"(?ms)^### To (\w+).*?^(\|.*?)\n\n", PAGE.read_text()):
        (_, *columns), _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]]
                                   for line in table.splitlines())
        for daemon, *row in rows:
            name, *versions = re.split(",? ", daemon)
            if name == NAMES[kind] and kind.major_version() in [int(float(v)) for v in versions]:
                for column, cell in zip(columns, row, strict=True):
                    settings = tuple(each.strip("`") for each in cell.split(", "))
                    cells[heading, column] = {"none": None, "default": ()}.get(cell, settings)
    assert len(cells) == 8, f"the page lacks {NAMES[kind]} {kind.major_version()}"
    return cells


@pytest.mark.parametrize("kind", ROUTERS)
def test_every_cell_of_the_guide(lab, kind):
    border = Border(lab)

    @functools.cache
    def observe(settings):
        with border.daemon(kind, settings):
            sent, used = border.sends(), border.uses()
        # OpenBGPD's transparent-as alone leaves the path empty, which eBGP does not allow.
        if not all(route.attributes[2] for route in border.sister.routes.values()):
            sent = dict.fromkeys(sent, [False])
        return {"send": sent, "accept": used}

    cells = cells_of(kind)
    everything = tuple(dict.fromkeys(
        [each for settings in cells.values() for each in settings or ()] + ATTEMPTS[kind]))
    unfiltered = observe(everything)
    observe.cache_clear()
    border.start_filter()
    # Counts add up, so the daemon that sends least comes first.
    border.check_counts(observe(())["send"])
    border.check_counts(observe(everything)["send"])
    assert observe(everything) == unfiltered
    for (table, column), settings in cells.items():
        cell = f"{table} {column}"
        if settings is None:
            assert not any(observe(())[table][column] + observe(everything)[table][column]), cell
            continue
        assert all(observe(settings)[table][column] + observe(everything)[table][column]), cell
        for left_out in settings:
            fewer = tuple(each for each in settings if each != left_out)
            assert not any(observe(fewer)[table][column]), f"{cell} does not need {left_out}"


def test_the_counts_that_the_guide_shows(lab):
    def without_figures(text):
        """They depend on how the daemon packs its routes and segments."""
        return re.sub(r"(?m)(?<=export:).*|^ +[1-9]\d*(?= +0 +0 )", "…", text)
    sample = without_figures(re.search(r"(?s)\n…\n(.*?)```", PAGE.read_text())[1])
    border = Border(lab)
    border.start_filter()
    with border.daemon(Bird, ["allow bgp_local_pref;"]):
        border.sends()
        wait_for(lambda: sample + "  kernel:" in without_figures(
            border.sieve.command("stats", "--verbose").stdout), "the guide's counts")


def test_permits_are_counted_however_the_updates_arrive(lab):
    sieve = lab.build().sieve(EXAMPLE.read_text())
    session = lab.connect().greet(sender_as=65010)
    update = bgp.route("10.0.0.0/24", local_pref(150), community(NO_EXPORT),
                       bgp.ext(VALID, BANDWIDTH), aigp(10), path=bgp.segment(65010))
    session.send(update)
    session.send(update * 9)
    session.transfer(update * 990, largest=300)
    expected = {f"policy sister: permit {rule}": 1000 for each in PERMITS.values() for rule in each}
    wait_for(lambda: sieve.row()["rules"] == expected, "a count of 1,000 for each permit")


def test_the_comments_of_the_example(lab):
    sieve = lab.build().sieve(EXAMPLE.read_text())
    inward = lab.connect().greet(sender_as=65010)

    def through(session, *attributes):
        path = bgp.segment(65010 if session is inward else 65000)
        return bgp.decode(session.send(bgp.route("10.0.0.0/24", *attributes, path=path)))
    outward = inward.reversed()
    for asked, granted in (0, 0), (200, 200), (201, 200), (2**32 - 1, 200):
        assert through(inward, local_pref(asked)).attributes[5] == local_pref(granted)[3:]
        assert through(outward, local_pref(asked)).attributes[5] == local_pref(asked)[3:]
    counts = {"policy sister: permit attribute local-pref": 2,
              "policy bound: replace attribute local-pref 201..4294967295 with 200": 2}
    wait_for(lambda: sieve.row()["rules"] == counts, "the counts of the bound and the permit")
    for session in inward, outward:
        got = through(session, local_pref(150), community(NO_EXPORT), *REFLECTION, aigp(10))
        assert got.announced and got.attributes[8] == NO_EXPORT
        assert got.attributes.keys() & {5, 9, 10, 26} == {5, 26}
    assert through(outward, bgp.ext(VALID, OTHER_NON_TRANSITIVE, BANDWIDTH)).ext == [
        VALID, BANDWIDTH]
    got = through(outward, community(NO_EXPORT + NO_EXPORT_SUBCONFED))
    assert got.withdrawn == ["10.0.0.0/24"] and not got.announced

    sieve.reload(re.sub(r"(permit|replace) attribute .*", "", EXAMPLE.read_text()))
    for session in inward, outward:
        got = through(session, local_pref(150), aigp(10))
        assert got.announced and not got.attributes.keys() & {5, 26}


@pytest.mark.parametrize("direction", ["import", "export"])
def test_the_example_needs_both_policies(tmp_path, direction):
    bgpsieve("check", "-c", EXAMPLE)
    path = tmp_path / "oad.conf"
    path.write_text(re.sub(rf"(?m)^ *{direction} .*", "", EXAMPLE.read_text()))
    assert "RFC 8212" in bgpsieve("check", "-c", path, status=2).stderr
