"""The four routing daemons as passive receivers, behind one interface."""
import functools
import json
import re
import socket
import subprocess
import tempfile
import types
from pathlib import Path

from . import bgp
from .net import DAEMON_ROOT, wait_for
from .speaker import is_silent, receive_message, tcp_socket
from .topology import ADDRESSES

CHROOT = ["chroot", DAEMON_ROOT] if DAEMON_ROOT else []
# FRR makes a folder in /var/tmp that is named for its process id, and leaves it when it is killed.
# The next daemon to get that id would complain, so each has an empty /var/tmp of its own.
LAUNCH = ["unshare", "--mount", "sh", "-c", 'mount -n -t tmpfs own "$0" && exec "$@"',
          f"{DAEMON_ROOT or ''}/var/tmp", *CHROOT]


class Router:
    """Runs on the lab's receiver as AS 65000, and waits for the sender to connect."""

    def __init__(self, lab, version=4, peer_as=bgp.PEER_AS, password=None, extra="", member=False):
        self.lab, self.host, self.peer_as, self.password = lab, lab.receiver, peer_as, password
        self.peer, self.address = ADDRESSES[version]
        self.extra, self.member = extra, member
        self.dir = Path(tempfile.mkdtemp(dir="/run"))
        self.dir.chmod(0o777)
        self.sock = None
        config = self.dir / "config"
        config.write_text(self.config())
        config.chmod(0o600)
        self.log_path = lab.directory / f"{type(self).__name__}-{self.host.name}.log"
        with open(self.log_path, "a") as log:
            self.process = self.host.start(*LAUNCH, *self.argv(config), stdout=log, stderr=log,
                                           stdin=subprocess.DEVNULL)
        wait_for(self.is_waiting, f"{type(self).__name__} to start", 30)

    def ask(self, *argv):
        return self.host.run(*CHROOT, *argv, check=False, errors="replace").stdout

    @classmethod
    @functools.cache
    def major_version(cls):
        done = subprocess.run([*CHROOT, *cls.VERSION], capture_output=True, text=True, check=True)
        return int(re.search(r"(\d+)\.\d", done.stdout + done.stderr)[1])

    def connect(self, **capabilities):
        self.sock = tcp_socket(self.lab.sender, self.address, self.password)
        self.sock.connect((self.address, 179))
        self.sock.sendall(bgp.open_message(self.peer_as, **capabilities))
        assert receive_message(self.sock)[18] == bgp.OPEN
        self.sock.sendall(bgp.keepalive())
        assert receive_message(self.sock)[18] == bgp.KEEPALIVE
        return self

    def has(self, prefix):
        return prefix in self.routes()

    def sync(self, marker):
        """Sends an acceptable route, and waits until the router has got that far."""
        prefix = bgp.decode(marker).announced[0]
        self.sock.sendall(marker)
        wait_for(lambda: self.assert_up() or self.has(prefix), f"{prefix} in the RIB")

    def was_reset(self):
        return has_ended(self.sock)

    def assert_up(self):
        assert not self.was_reset(), f"{type(self).__name__} ended the session"


def has_ended(sock):
    """Reads what has arrived, and says whether the daemon has ended the session."""
    while not is_silent(sock, 0):
        try:
            if receive_message(sock)[18] == bgp.NOTIFICATION:
                return True
        except (AssertionError, ConnectionError):
            return True
    return False


def prefixes_in(text):
    return set(re.findall(r"[0-9a-f.:]+/\d+", text))


class Bird(Router):
    VERSION = ["bird", "--version"]

    def config(self):
        password = f'password "{self.password}";' if self.password else ""
        member = "confederation 64999; confederation member yes;" if self.member else ""
        channel = self.extra or "import all;"
        return f"""router id 192.0.2.2; log stderr all; protocol device {{}}
            protocol bgp peer {{
                local {self.address} as 65000; neighbor {self.peer} as {self.peer_as};
                passive; direct; {password} {member} enable extended messages;
                ipv4 {{ {channel} export none; add paths rx; }};
                ipv6 {{ {channel} export none; add paths rx; }};
            }}"""

    def argv(self, config):
        return ["bird", "-f", "-c", config, "-s", self.dir / "ctl"]

    def cli(self, command):
        return self.ask("birdc", "-s", self.dir / "ctl", command)

    def is_waiting(self):
        return "Passive" in self.cli("show protocols")

    def routes(self):
        return prefixes_in(self.cli("show route"))

    def detail(self, prefix):
        return self.cli(f"show route {prefix} all")


class Frr(Router):
    VERSION = ["/usr/lib/frr/bgpd", "--version"]

    def config(self):
        password = f"neighbor {self.peer} password {self.password}" if self.password else ""
        member = (f"bgp confederation identifier 64999\nbgp confederation peers {self.peer_as}"
                  if self.member else "")
        families = "".join(f"address-family {name} unicast\nneighbor {self.peer} activate\n"
                           "exit-address-family\n" for name in ("ipv4", "ipv6"))
        return f"""log stdout\nrouter bgp 65000\nbgp router-id 192.0.2.2
            no bgp ebgp-requires-policy\n{member}
            neighbor {self.peer} remote-as {self.peer_as}\nneighbor {self.peer} passive
            {password}\n{families}{self.extra}\n"""

    def argv(self, config):
        return ["/usr/lib/frr/bgpd", "-Z", "-S", "-P", "0", "-f", config, "-i", self.dir / "pid",
                "--vty_socket", self.dir,
                # It has no zebra to tell it its addresses.
                *["--v6-with-v4-nexthops"] * (self.major_version() >= 9)]

    def cli(self, command):
        """Speaks to the daemon as vtysh does, which under chroot would need PAM."""
        with socket.socket(socket.AF_UNIX) as vty:
            if vty.connect_ex(str(self.dir / "bgpd.vty")):
                return ""
            shown = ""
            for line in ["enable", *command.splitlines()]:
                vty.sendall(line.encode() + b"\0")
                answer = bytearray()
                while answer[-4:-1] != bytes(3):  # and then a status
                    part = vty.recv(1 << 20)
                    assert part, "bgpd has gone"
                    answer += part
                shown += answer[:-4].decode()
            return shown

    def is_waiting(self):
        return "Active" in self.cli("show bgp summary")

    def routes(self):
        return {prefix for name in ("ipv4", "ipv6") for prefix in
                json.loads(self.cli(f"show bgp {name} unicast json")).get("routes", {})}

    def detail(self, prefix):
        return self.cli(f"show bgp {'ipv6' if ':' in prefix else 'ipv4'} unicast {prefix}")


class GoBgp(Router):
    VERSION = ["gobgpd", "--version"]

    def config(self):
        password = f'auth-password = "{self.password}"' if self.password else ""
        member = ("[global.confederation.config]\nenabled = true\nidentifier = 64999\n"
                  f"member-as-list = [{self.peer_as}]" if self.member else "")
        families = "".join("[[neighbors.afi-safis]]\n[neighbors.afi-safis.config]\n"
                           f'afi-safi-name = "{name}"\n' for name in
                           ["ipv4-unicast", "ipv6-unicast", *self.extra.split()])
        return f"""[global.config]\nas = 65000\nrouter-id = "192.0.2.2"\n{member}
            [[neighbors]]\n[neighbors.config]\nneighbor-address = "{self.peer}"
            peer-as = {self.peer_as}\n{password}
            [neighbors.transport.config]\npassive-mode = true
            [neighbors.add-paths.config]\nreceive = true\n{families}"""

    def argv(self, config):
        return ["gobgpd", "-f", config, "-t", "toml", "--pprof-disable",
                "--api-hosts", "127.0.0.1:50051"]

    def cli(self, command):
        return self.ask("gobgp", *command.split())

    def is_waiting(self):
        return "Active" in self.cli("neighbor")

    def routes(self):
        return prefixes_in(self.cli("global rib -a ipv4") + self.cli("global rib -a ipv6"))

    def detail(self, prefix):
        return self.cli(f"global rib -a {'ipv6' if ':' in prefix else 'ipv4'} {prefix}")


class OpenBgpd(Router):
    VERSION = ["/usr/sbin/bgpd", "-V"]

    def config(self):
        password = f'tcp md5sig password "{self.password}"' if self.password else ""
        return f"""AS 65000\nrouter-id 192.0.2.2\nfib-update no\nsocket "{self.dir}/ctl"
            listen on {self.address}
            neighbor {self.peer} {{
                remote-as {self.peer_as}\npassive\n{password}
                announce IPv4 unicast\nannounce IPv6 unicast\nannounce add-path recv yes
                announce as-4byte yes
            }}
            allow from any\n"""

    def argv(self, config):
        return ["/usr/sbin/bgpd", "-d", "-f", config]

    def cli(self, command):
        return self.ask("bgpctl", "-s", self.dir / "ctl", *command.split())

    def is_waiting(self):
        return "Active" in self.cli("show summary")

    def routes(self):
        return prefixes_in(self.cli("show rib"))

    def detail(self, prefix):
        return self.cli(f"show rib detail {prefix}")


def configured(kind, lab, host, text):
    """Starts a daemon on any host, with a whole config of the caller's."""
    class Configured(kind):
        def config(self):
            return text.replace("DIRECTORY", str(self.dir))

        def is_waiting(self):
            return self.cli({Frr: "show version", Bird: "show status", GoBgp: "global",
                             OpenBgpd: "show summary"}[kind])
    return Configured(types.SimpleNamespace(receiver=host, directory=lab.directory))


ROUTERS = [Frr, Bird, GoBgp, OpenBgpd]
