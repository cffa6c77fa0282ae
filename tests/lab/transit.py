"""
The four daemons as strict transit routers, which pass every family on to an observer:

  sender (.1, and more from .10 on) ---- receiver (the daemon) ---- sender (.3, the observer)
"""
import collections
import json
import re
import socket
import struct

from . import bgp
from .families import BY_CODE, FAMILIES
from .net import wait_for
from .routers import Bird, Frr, GoBgp, OpenBgpd, has_ended, prefixes_in
from .speaker import receive_message, tcp_socket

PEER_AS = {"ebgp": bgp.PEER_AS, "ibgp": bgp.LOCAL_AS, "confed": 65001}
OBSERVER, OBSERVER_AS = "192.0.2.3", 64496
FLOWSPEC = FAMILIES["flow4"].code  # FRR offers ADD-PATH for it, and then resets
CLOCK = re.compile(r"\d+:\d\d:\d\d(\.\d+)?|\w{3} \w{3} +\d+ +|20\d\d[-/]\d\d[-/]\d\d")


class Transit:
    """Comes before a Router among the base classes. Each daemon checks the first AS if it can."""

    def __init__(self, lab, session="ebgp", peers=("192.0.2.1",), families=None, extra="",
                 only=None):
        """`only` has the families of each neighbour that is not to get them all."""
        self.session, self.peers, self.only = session, peers, only or {}
        self.families = [name for name in self.NAMES if not families or name in families]
        lab.sender.ip(*(f"addr replace {address}/24 dev eth0" for address in (*peers, OBSERVER)))
        super().__init__(lab, peer_as=PEER_AS[session], member=session == "confed", extra=extra)

    @property
    def neighbours(self):
        return [*((peer, self.peer_as) for peer in self.peers), (OBSERVER, OBSERVER_AS)]

    def families_of(self, address):
        return [name for name in self.families if name in self.only.get(address, self.families)]

    def open(self, address="192.0.2.1", asn=None, add_path=False, restart=False, families=None,
             **capabilities):
        """Opens a session, and returns its socket and the daemon's capabilities."""
        codes = [FAMILIES[name].code for name in families or self.families_of(address)]
        asked = {"restart": codes * restart,
                 "add_path": [code for code in codes if add_path and code != FLOWSPEC]}

        def attempt():
            sock = tcp_socket(self.lab.sender, self.address)
            try:
                sock.bind((address, 0))
                sock.connect((self.address, 179))
                sock.sendall(bgp.open_message(asn or self.peer_as, address, codes, **asked,
                                              **capabilities))
                answer = receive_message(sock)
                sock.sendall(bgp.keepalive())
                assert (answer[18], receive_message(sock)[18]) == (bgp.OPEN, bgp.KEEPALIVE)
            except (AssertionError, ConnectionError) as error:  # a daemon rests after a session
                assert self.process.poll() is None, "the daemon has exited"
                print(f"no session from {address}: {error!r}")
                return sock.close()
            return sock, capabilities_in(answer)
        return wait_for(attempt, f"a session from {address}", 45)

    def reopen(self, sock, **how):
        """
        Waits for the daemon's own close first. OpenBGPD 9, if it meets the end and the new
        connection at once, sends two OPENs, and a further attempt then counts as a second restart.
        """
        sock.shutdown(socket.SHUT_WR)
        wait_for(lambda: has_ended(sock), "the daemon to close")
        sock.close()
        return self.open(**how)

    def has_taken(self, prefix):
        return prefix in self.detail(prefix)

    def rib(self, name):
        """Each route of a family as the daemon prints it, less the times."""
        return collections.Counter(" ".join(CLOCK.sub("", block).split())
                                   for block in self.blocks(name))

    def downstream(self):
        """What a new neighbour is sent, as {(family, route): attributes}."""
        sock, _ = self.open(OBSERVER, OBSERVER_AS, restart=True, extended=True)
        table, waiting = {}, set(self.families)
        while waiting:
            message = receive_message(sock)
            assert message[18] != bgp.NOTIFICATION, message.hex()
            if message[18] == bgp.UPDATE:
                waiting.discard(take_update(table, message))
        return table

    def complaints(self):
        """The kinds of line in the log, but for FRR's timed attempts to reach its zebra."""
        return {re.sub(r"[\da-f.:]*\d[\da-f.:]*", "#", line)
                for line in self.log_path.read_text().replace(str(self.dir), "").splitlines()
                if not re.search("zclient|table manager", line)}


def capabilities_in(message):
    width = 2 if message[29] == 255 else 1  # RFC 9072
    found, parameters = collections.defaultdict(bytes), message[26 + 3 * width:]
    while parameters:
        end = 1 + width + int.from_bytes(parameters[1:1 + width], "big")
        listed, parameters = parameters[1 + width:end], parameters[end:]
        while listed:
            found[listed[0]] += listed[2:2 + listed[1]]
            listed = listed[2 + listed[1]:]
    return found


def take_update(table, message):
    """Applies an UPDATE to a table. Returns the family of an End-of-RIB."""
    update = bgp.decode(message)
    reach, unreach = update.attributes.pop(14, b""), update.attributes.pop(15, b"")
    if len(message) == 23 or (len(unreach) == 3 and not reach):
        return BY_CODE[struct.unpack("!HB", unreach)] if unreach else "ipv4"
    name = BY_CODE[struct.unpack_from("!HB", reach)] if reach else "ipv4"
    for route in FAMILIES[name].routes_in(reach[5 + reach[3]:] if reach else update.nlri_bytes):
        table[name, FAMILIES[name].withdrawn(route)] = update.attributes
    return None


def blocks_from(text, start):
    return re.split(rf"(?m)^(?={start})", text)[1:]


class BirdTransit(Transit, Bird):
    NAMES = {"ipv4": "ipv4", "ipv6": "ipv6", "multicast4": "ipv4 multicast",
             "multicast6": "ipv6 multicast", "labelled4": "ipv4 mpls", "labelled6": "ipv6 mpls",
             "vpn4": "vpn4 mpls", "vpn6": "vpn6 mpls", "flow4": "flow4"}

    def config(self):
        text = "router id 192.0.2.2; log stderr all; protocol device {}\n"
        for name in self.families:
            text += f"{self.NAMES[name].split()[0]} table {name}_table;\n"
        for number, (address, asn) in enumerate(self.neighbours):
            policy = "export all" if address == OBSERVER else "export none; add paths rx"
            text += f"""protocol bgp peer{number} {{
                local {self.address} as 65000; neighbor {address} as {asn}; passive; direct;
                enable extended messages; error wait time 1, 1; graceful restart aware;
                {"enforce first as;" * (asn != bgp.LOCAL_AS)}
                {"confederation 64999;" * self.member} {"confederation member;" * (asn == 65001)}
            """
            for name in self.families_of(address):
                text += f"{self.NAMES[name]} {{ table {name}_table; import all; {policy}; }};\n"
            text += "}\n"
        return text

    def routes(self):
        return prefixes_in(self.cli("show route table ipv4_table table ipv6_table"))

    def detail(self, prefix):
        return self.cli(f"show route table ipv4_table {prefix} all")

    def blocks(self, name):
        text = self.cli(f"show route table {name}_table all").partition(":\n")[2]
        return blocks_from(re.sub(r"\tInternal route handling values.*\n", "", text), r"\S")


class FrrTransit(Transit, Frr):
    NAMES = {"ipv4": "ipv4 unicast", "ipv6": "ipv6 unicast", "multicast4": "ipv4 multicast",
             "multicast6": "ipv6 multicast", "vpn4": "ipv4 vpn", "vpn6": "ipv6 vpn",
             "evpn": "l2vpn evpn", "flow4": "ipv4 flowspec"}

    def config(self):
        lines = ["log stdout", "route-map nothing deny 10", "router bgp 65000",
                 "bgp router-id 192.0.2.2", "no bgp ebgp-requires-policy", "coalesce-time 0"]
        if self.member:
            lines += ["bgp confederation identifier 64999", "bgp confederation peers 65001"]
        for address, asn in self.neighbours:
            lines += [f"neighbor {address} {words}" for words in
                      (f"remote-as {asn}", "passive", "enforce-first-as")]
        for name in self.families:
            lines.append(f"address-family {self.NAMES[name]}")
            lines += [f"neighbor {address} activate" if name in self.families_of(address)
                      else f"no neighbor {address} activate" for address, _ in self.neighbours]
            lines += [f"neighbor {address} route-map nothing out" for address in self.peers]
            lines += [f"neighbor {OBSERVER} attribute-unchanged next-hop", "exit-address-family"]
        return "\n".join([*lines, self.extra, ""])

    def has_taken(self, prefix):
        """Selection runs from a queue, in order."""
        return "best #" in self.detail(prefix)

    def blocks(self, name):
        if name == "flow4":  # its JSON is not valid
            return blocks_from(self.cli("show bgp ipv4 flowspec detail").partition("Displayed")[0],
                               "BGP flowspec entry")
        detail = "route detail json" if name == "evpn" else "json detail"
        return list(routes_in_json(json.loads(self.cli(f"show bgp {self.NAMES[name]} {detail}"),
                                              object_hook=timeless)))


def timeless(item):
    return {key: value for key, value in item.items() if key not in ("lastUpdate", "version")}


def routes_in_json(tree):
    for key, value in tree.items():
        if re.search(r"/\d+$|^\[\d\]", key):
            yield f"{key} {json.dumps(value)}"
        elif isinstance(value, dict):
            yield from routes_in_json(value)


class GoBgpTransit(Transit, GoBgp):
    NAMES = {"ipv4": "ipv4-unicast ipv4", "ipv6": "ipv6-unicast ipv6",
             "labelled4": "ipv4-labelled-unicast ipv4-mpls",
             "labelled6": "ipv6-labelled-unicast ipv6-mpls", "vpn4": "l3vpn-ipv4-unicast vpnv4",
             "vpn6": "l3vpn-ipv6-unicast vpnv6", "evpn": "l2vpn-evpn evpn",
             "flow4": "ipv4-flowspec ipv4-flowspec"}

    def config(self):
        text = '[global.config]\nas = 65000\nrouter-id = "192.0.2.2"\n'
        if self.member:
            text += ("[global.confederation.config]\nenabled = true\nidentifier = 64999\n"
                     "member-as-list = [65001]\n")
        for address, asn in self.neighbours:
            text += f"""[[neighbors]]\n[neighbors.config]\nneighbor-address = "{address}"
                peer-as = {asn}\n[neighbors.transport.config]\npassive-mode = true
                [neighbors.graceful-restart.config]\nenabled = true
                [neighbors.add-paths.config]\nreceive = true\n"""
            for name in self.families_of(address):
                text += f"""[[neighbors.afi-safis]]\n[neighbors.afi-safis.config]
                    afi-safi-name = "{self.NAMES[name].split()[0]}"
                    [neighbors.afi-safis.mp-graceful-restart.config]\nenabled = true\n"""
        return text

    def blocks(self, name):
        return self.cli(f"global rib -a {self.NAMES[name].split()[1]}").splitlines()[1:]


class OpenBgpdTransit(Transit, OpenBgpd):
    NAMES = {"ipv4": "IPv4 unicast", "ipv6": "IPv6 unicast", "vpn4": "IPv4 vpn", "vpn6": "IPv6 vpn"}
    SHOWN = {"ipv4": "inet", "ipv6": "inet6", "vpn4": "vpnv4", "vpn6": "vpnv6"}

    def config(self):
        neighbours = "".join(f"neighbor {address} {{\nremote-as {asn}\npassive\n"
                             f"{self.offers(address)}}}\n" for address, asn in self.neighbours)
        return f"""AS 65000\nrouter-id 192.0.2.2\nfib-update no\nsocket "{self.dir}/ctl"
            listen on {self.address}\n{neighbours}allow from any\nallow to {OBSERVER}\n"""

    def offers(self, address):
        offers = [self.NAMES[name] for name in self.families_of(address)] + ["add-path recv yes"]
        offers += ["IPv4 none"] * ("ipv4" not in self.families_of(address))
        offers += ["extended message yes"] * (self.major_version() >= 9)
        return "".join(f"announce {words}\n" for words in offers)

    def blocks(self, name):
        """A route is listed at once, and changes when another process has found its next hop."""
        def resolved():
            text = self.cli(f"show rib detail {self.SHOWN[name]}")
            return "(via ???)" not in text and [text]
        return blocks_from(*wait_for(resolved, "the next hops"), "BGP routing table entry")


def name_of(value):
    """For the names of tests."""
    return getattr(value, "__name__", str(value)).replace("Transit", "")


TRANSITS = [FrrTransit, BirdTransit, GoBgpTransit, OpenBgpdTransit]
# OpenBGPD has no confederations.
SESSIONS = [(kind, session) for kind in TRANSITS for session in PEER_AS
            if (kind, session) != (OpenBgpdTransit, "confed")]
