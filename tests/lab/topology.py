"""
The three places where a filter stands between a sender (.1) and a receiver (.2):

  ingress   sender eth0 ---- [eth0] receiver
  egress    sender [eth0] ---- eth0 receiver
  bridge    sender eth0 ---- [outer] br0 inner ---- eth0 receiver
"""
import contextlib

from . import bgp
from .net import Host
from .sieve import Sieve
from .speaker import RULES, Session, tcp_socket

PLACES = ["ingress", "egress", "bridge"]
ADDRESSES = {4: ("192.0.2.1", "192.0.2.2"), 6: ("2001:db8::1", "2001:db8::2")}


class Lab:
    def __init__(self, directory):
        self.directory = directory
        self.hosts, self.sieves, self.listeners = [], [], {}
        self.cleanup = contextlib.ExitStack()
        self.place = self.sender = self.receiver = self.filter_host = self.link = None

    def host(self):
        self.hosts.append(Host())
        return self.hosts[-1]

    def build(self, place="ingress", link_options="", addresses=True):
        self.place, self.link = place, "outer" if place == "bridge" else "eth0"
        self.sender, self.receiver = self.host(), self.host()
        if place == "bridge":
            self.filter_host = self.host()
            self.sender.join("eth0", self.filter_host, "outer", link_options)
            self.receiver.join("eth0", self.filter_host, "inner", link_options)
            self.filter_host.ip("link add br0 type bridge mcast_snooping 0",
                                "link set outer master br0", "link set inner master br0",
                                "link set br0 up")
        else:
            self.sender.join("eth0", self.receiver, "eth0", link_options)
            self.filter_host = self.receiver if place == "ingress" else self.sender
        if addresses:
            self.sender.address("eth0", 1)
            self.receiver.address("eth0", 2)
        return self

    @property
    def direction(self):
        return "export" if self.place == "egress" else "import"

    def config(self, rules=RULES, peer="", top="", interface=None, peers=None, remote_as=None):
        outward = self.place == "egress"
        local_as, peer_as = (bgp.PEER_AS, bgp.LOCAL_AS) if outward else (bgp.LOCAL_AS, bgp.PEER_AS)
        # With XDP all three programs run. A test that names its interface gets the default.
        text = f"local-as {local_as}\ninterface {interface or self.link + ' xdp'}\n{top}\n"
        text += f"policy edge {{\n {rules}\n}}\n"
        for address in peers or [pair[outward] for pair in ADDRESSES.values()]:
            text += (f"peer {address} {{\n remote-as {remote_as or peer_as}\n"
                     f" {self.direction} edge\n {peer}\n}}\n")
        return text

    def sieve(self, config=None, host=None, start=True, **kwargs):
        self.sieves.append(Sieve(host or self.filter_host, config or self.config(**kwargs),
                                 self.directory))
        return self.sieves[-1].start() if start else self.sieves[-1]

    def connect(self, version=4, ends=None, port=179, source_port=0, listen_options=(), options=(),
                links=None, listens_on=None, **security):
        """A TCP connection from the sender to the receiver."""
        near, far = ends or ADDRESSES[version]
        scopes = [(0, host.ifindex(link)) for host, link in
                  zip((self.sender, self.receiver), links)] if links else [(), ()]
        with tcp_socket(self.receiver, near, options=listen_options, **security) as listener:
            listener.bind((listens_on or far, port, *scopes[1]))
            listener.listen()
            tx = tcp_socket(self.sender, far, options=options, **security)
            tx.bind((near, source_port, *scopes[0]))
            tx.connect((far, port, *scopes[0]))
            rx, _ = listener.accept()
        rx.settimeout(tx.gettimeout())
        self.receiver.sockets.append(rx)
        return Session(tx, rx)

    def session(self, *args, **kwargs):
        return self.connect(*args, **kwargs).greet()

    def close(self):
        for sieve in self.sieves:
            sieve.close()
        self.cleanup.close()
        for host in self.hosts:
            host.close()
        self.hosts, self.sieves = [], []
