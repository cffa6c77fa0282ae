"""
ExaBGP, os-ken and pmbgpd. They pass no routes on, but tell a program of each one that they receive,
and stand in for the implementations that the filter has never met.
"""
import collections
import json
import sys
from pathlib import Path

from . import bgp
from .routers import Router
from .transit import Transit
from .workload import without_trace

BLANK = 0xcf00000000000000


class Listener(Transit, Router):
    """Each has `events`, of (family, route, attributes). A withdrawal has None for the last."""

    def is_waiting(self):
        return ":179" in self.host.run("ss", "-Hltn").stdout

    def recorded(self):
        path = self.dir / "events"
        return path.read_text().rpartition("\n")[0] if path.exists() else ""

    def lines(self):
        return map(json.loads, self.recorded().splitlines())

    def complaints(self):
        """ExaBGP pads its process id with spaces."""
        return {" ".join(line.split()) for line in super().complaints()}

    def table(self):
        table = {(family, route): attributes for family, route, attributes in self.events()}
        return {key: attributes for key, attributes in table.items() if attributes is not None}

    def event_counts(self):
        return collections.Counter((family, route) for family, route, _ in self.events())


class ExaBgp(Listener):
    NAMES = {"ipv4": "ipv4 unicast", "ipv6": "ipv6 unicast", "multicast4": "ipv4 multicast",
             "labelled4": "ipv4 nlri-mpls", "labelled6": "ipv6 nlri-mpls", "vpn4": "ipv4 mpls-vpn",
             "vpn6": "ipv6 mpls-vpn", "evpn": "l2vpn evpn", "flow4": "ipv4 flow",
             "flow6": "ipv6 flow"}

    def config(self):
        # ExaBGP gives up on a process that closes its output, so the shell must stay.
        script = self.dir / "record"
        script.write_text(f"cat >>{self.dir}/events; exit\n")
        families = "".join(f"{self.NAMES[name]};\n" for name in self.families)
        return f"""process record {{\nrun /bin/sh {script};\nencoder json;\n}}
            neighbor {self.peer} {{
                router-id 192.0.2.2;\nlocal-address {self.address};\nlocal-as 65000;
                peer-as {self.peer_as};\npassive;\nfamily {{\n{families}}}
                api {{\nprocesses [ record ];\nreceive {{\nparsed;\nupdate;\n}}\n}}
            }}\n"""

    def argv(self, config):
        return ["env", f"exabgp_tcp_bind={self.address}", "exabgp_daemon_user=root",
                "exabgp_daemon_drop=false", "exabgp_api_cli=false", "/usr/sbin/exabgp", config]

    def events(self):
        for line in self.lines():
            update = line.get("neighbor", {}).get("message", {}).get("update", {})
            for family, routes in update.get("withdraw", {}).items():
                yield from ((family, self.key(route), None) for route in routes)
            for family, hops in update.get("announce", {}).items():
                for hop, routes in hops.items():
                    attributes = {"next-hop": hop, **self.plain(update["attribute"])}
                    yield from ((family, self.key(route), attributes) for route in routes)

    @staticmethod
    def key(route):
        return json.dumps({name: value for name, value in route.items()
                           if name not in ("label", "string")})

    @staticmethod
    def plain(attributes):
        plain = {name: value for name, value in attributes.items() if "0xFD" not in name}
        plain["community"] = {tuple(value) for value in plain.get("community", [])}
        plain["extended-community"] = {
            item["value"] for item in plain.get("extended-community", [])} - {BLANK}
        return plain


class OsKen(Listener):
    NAMES = dict.fromkeys(["ipv4", "ipv6", "vpn4", "vpn6", "evpn", "flow4", "flow6"])

    def config(self):
        return ""

    def argv(self, _):
        script = Path(__file__).with_name("os_ken_speaker.py")
        # Otherwise eventlet asks the DNS for the name of each neighbour.
        return ["env", "EVENTLET_NO_GREENDNS=yes", sys.executable, script, self.address,
                self.peer, self.peer_as, self.dir / "events"]

    def is_waiting(self):
        return "ready" in self.log_path.read_text() and super().is_waiting()

    def events(self):
        for line in self.lines():
            listed = line["attributes"] and bytes.fromhex("".join(line["attributes"].values()))
            yield (tuple(line["family"]), line["route"],
                   listed and without_trace(bgp.decode(bgp.update(listed)).attributes))


class Pmbgpd(Listener):
    NAMES = dict.fromkeys(["ipv4", "ipv6", "labelled4", "labelled6", "vpn4", "vpn6"])
    OWN_FIELDS = ("seq", "timestamp", "log_type", "peer_tcp_port", "writer_id")

    def config(self):
        return (f"bgp_daemon_ip: {self.address}\nbgp_daemon_port: 179\nbgp_daemon_as: 65000\n"
                f"bgp_daemon_id: 192.0.2.2\nbgp_daemon_msglog_file: {self.dir}/events\n")

    def argv(self, config):
        return ["/usr/sbin/pmbgpd", "-f", config]

    def events(self):
        for line in self.lines():
            if "ip_prefix" not in line:
                continue
            plain = {name: value for name, value in line.items() if name not in self.OWN_FIELDS}
            for name in "comms", "ecomms":
                plain[name] = set(plain.get(name, "").split()) - {"?"}
            yield ((line["afi"], line["safi"]), f"{line.get('rd')} {line['ip_prefix']}",
                   plain if line["log_type"] == "update" else None)


LISTENERS = [ExaBgp, OsKen, Pmbgpd]
