"""
Things that happen to a session's TCP. A scene takes a lab that is not yet built, and how the
filter comes into it. It checks what arrives, and returns the seconds that its transfer took.
"""
import concurrent.futures
import contextlib
import errno
import functools
import json
import signal
import socket
import subprocess
import threading
import time
from dataclasses import dataclass

from . import bgp, stacks
from .net import SLOWNESS, wait_for
from .speaker import (ALLOWED, FORBIDDEN, POISON, TCP_REPAIR, assert_filtered, receive_message,
                      table, tcp_socket)
from .stacks import KIB

OFF, FROM_HANDSHAKE, JOINED_LATE = WAYS = "off", "from-handshake", "joined-late"


@functools.cache
def small_updates(count):
    return table(count)


@functools.cache
def large_updates(count, size=4096):
    """In turn to be stripped, dropped and left alone; long by communities or by prefixes."""
    def one(n):
        ext = [bgp.ext(ALLOWED, FORBIDDEN), bgp.ext(POISON), bgp.ext(ALLOWED)][n % 3]
        communities = b"".join(bytes([251, 244, k >> 8, k & 255])
                               for k in range(size // 5 if n % 2 else 1))
        attributes = (bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP + bgp.attr(0xC0, 8, communities)
                      + ext)
        room = size - len(bgp.update(attributes))
        short = -room % 4
        nlri = [bgp.prefix(f"10.{k}.0.0/16") for k in range(short)]
        nlri += [bgp.prefix(bgp.numbered(1000 * n + k)) for k in range((room - 3 * short) // 4)]
        return bgp.update(attributes, b"".join(nlri))
    return b"".join(map(one, range(count)))


def check(way, sent, got):
    if way == OFF:
        assert got == sent
    else:
        assert_filtered(sent, got)


def send_behind(session, data):
    """Writes from a thread. If that fails, the reader misses the bytes and says so."""
    def write():
        with contextlib.suppress(OSError):
            view = memoryview(data)
            while view:
                with contextlib.suppress(TimeoutError):
                    view = view[session.tx.send(view):]
    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    return writer


def receive_within(sock, count, seconds=15):
    """Unlike receive(), it does not take a trickle for progress."""
    got, deadline, timeout = bytearray(), time.monotonic() + seconds * SLOWNESS, sock.gettimeout()
    with contextlib.suppress(TimeoutError):
        while len(got) < count:
            sock.settimeout(max(deadline - time.monotonic(), 0.001))
            part = sock.recv(count - len(got))
            assert part, f"the connection closed after {len(got)} of {count} bytes"
            got += part
    sock.settimeout(timeout)
    assert len(got) == count, f"stalled after {len(got)} of {count} bytes"
    return bytes(got)


def carry(way, session, data, meanwhile=None, seconds=15):
    """Sends and checks `data`, and returns the seconds. Reading starts after `meanwhile`."""
    started = time.monotonic()
    send_behind(session, data)
    if meanwhile:
        meanwhile()
    got = receive_within(session.rx, len(data), seconds)
    took = time.monotonic() - started
    check(way, data, got)
    return took


def establish(lab, way, connect, **config):
    """Brings up a session, and the filter before or after it. Returns both."""
    sieve = lab.sieve(**config) if way == FROM_HANDSHAKE else None
    session = connect().greet()
    if way == JOINED_LATE:
        sieve = lab.sieve(**config)
        session.join(sieve)
    return session, sieve


@dataclass(frozen=True)
class Ends:
    sender: str = "linux"
    receiver: str = "linux"
    window_kib: int = 64
    place: str = "bridge"

    def __str__(self):
        return f"{self.sender}-to-{self.receiver}-{self.window_kib}k-{self.place}"

    def build(self, lab):
        lab.build(self.place, stacks.SINGLE_SEGMENTS, addresses=False)
        # With TSO, a veth would still carry the filter's own packets at any size.
        for link in ("inner", "outer") if self.place == "bridge" else ("eth0",):
            lab.filter_host.run("ethtool", "-K", link, "tso", "off")
        for host, stack, number in (lab.sender, self.sender, 1), (lab.receiver, self.receiver, 2):
            if stack != "linux":
                stacks.add_bridge(host, number)

    def connect(self, lab, pair=0):
        return stacks.connect(lab, self.sender, self.receiver, self.window_kib * KIB, pair)

    def establish(self, lab, way, sack=True):
        self.build(lab)
        lab.sender.sysctl("ipv4/tcp_sack", int(sack))
        return establish(lab, way, lambda: self.connect(lab))[0]


@dataclass(frozen=True)
class PlainEnds:
    """Linux at both ends, with GSO and windows that grow to megabytes."""
    place: str
    sender = receiver = "linux"

    def build(self, lab):
        lab.build(self.place)

    def connect(self, lab, pair=0):
        return lab.connect()


def every_ends(windows=(2, 3, 4, 8, 16, 64)):
    """Each pair of stacks behind a bridge, and with the filter on an end that is Linux."""
    return [Ends(sender, receiver, window, place)
            for sender in stacks.STACKS for receiver in stacks.STACKS
            if not sender == receiver == "slirp"
            for window in ([64] if receiver == "slirp" else windows)
            for place, fits in (("bridge", True), ("ingress", receiver == "linux"),
                                ("egress", sender == "linux")) if fits]


def bridged_ends(windows):
    return [ends for ends in every_ends(windows) if ends.place == "bridge"]


def long_updates(lab, way, ends, count=20):
    """UPDATEs of 4,096 bytes, which a small window cannot hold."""
    return carry(way, ends.establish(lab, way), large_updates(count))


def loss(lab, way, ends, count=16):
    """Each end loses 1% of what it is sent. Between two Linux ends, SACK is turned off."""
    session = ends.establish(lab, way, sack=False)
    lab.sender.lose(1)
    lab.receiver.lose(1)
    return carry(way, session, (small_updates(1000) + large_updates(15)) * count, seconds=120)


def paused_reader(lab, way, ends, pause, talking=False):
    """The receiver reads nothing for a while. If it is `talking`, its KEEPALIVEs must arrive."""
    session = ends.establish(lab, way)

    def wait():
        until = time.monotonic() + pause
        while talking and time.monotonic() < until:
            session.rx.sendall(bgp.keepalive())
            assert receive_within(session.tx, 19) == bgp.keepalive()
            time.sleep(0.05)
        time.sleep(max(0, until - time.monotonic()))
    return carry(way, session, large_updates(150), wait)


def mtu_falls(lab, way, ends):
    """Both routers' links get an MTU of 576 while the filter holds 3,000 bytes of an UPDATE."""
    session, data = ends.establish(lab, way), large_updates(60)
    carry(way, session, data[:4096])
    session.tx.sendall(data[4096:7096])
    time.sleep(0.3)
    for host in (lab.sender, lab.receiver):
        host.ip("link set eth0 mtu 576")
    started = time.monotonic()
    send_behind(session, data[7096:])
    got = receive_within(session.rx, len(data) - 4096)
    took = time.monotonic() - started
    check(way, data[4096:], got)
    return took


def start_bird(lab, routes, hold):
    config = lab.directory / f"bird-{lab.sender.name}.conf"
    statics = "".join(f"route {bgp.numbered(n)} blackhole {{ bgp_med = {n}; }};\n"
                      for n in range(routes))
    config.write_text(f"""router id 192.0.2.1; log stderr all; protocol device {{}}
        protocol static {{ ipv4; {statics} }}
        protocol bgp {{
            local 192.0.2.1 as {bgp.PEER_AS}; neighbor 192.0.2.2 as {bgp.LOCAL_AS}; direct;
            hold time {hold}; connect delay time 1; ipv4 {{ import none; export all; }};
        }}""")
    with open(lab.directory / "bird.log", "a") as log:
        lab.sender.start("bird", "-f", "-c", config, "-s", config.with_suffix(".ctl"), stderr=log)


def busy_neighbour(lab, way, hold, pause, routes):
    """BIRD exports to a neighbour that sends KEEPALIVEs, and does not read for some hold times."""
    lab.build("egress")
    if way == FROM_HANDSHAKE:
        lab.sieve()
    with tcp_socket(lab.receiver, "192.0.2.1") as listener:
        listener.bind(("192.0.2.2", 179))
        listener.listen()
        start_bird(lab, routes, hold)
        sock = listener.accept()[0]
    lab.receiver.sockets.append(sock)
    sock.settimeout(15 * SLOWNESS)
    sock.sendall(bgp.open_message(bgp.LOCAL_AS, "192.0.2.2", hold=hold))
    assert receive_message(sock)[18] == bgp.OPEN
    if way == JOINED_LATE:
        lab.sieve()
    started, seen = time.monotonic(), set()
    with keepalives(sock, hold / 10):
        time.sleep(pause)
        while len(seen) < routes:
            message = receive_message(sock)
            assert message[18] != bgp.NOTIFICATION, f"BIRD gave up: {message[19:21].hex()}"
            if message[18] == bgp.UPDATE and (nlri := bgp.decode(message).nlri_bytes):
                seen.add(nlri)
        return time.monotonic() - started


@contextlib.contextmanager
def keepalives(sock, interval):
    done = threading.Event()

    def send():
        sock.sendall(bgp.keepalive())
        while not done.wait(interval):
            sock.sendall(bgp.keepalive())
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        sender = pool.submit(send)
        try:
            yield
        finally:
            done.set()
        sender.result()


@contextlib.contextmanager
def outage(host):
    host.lose(100)
    yield
    host.nft("delete table netdev loss")


class Graveyard:
    """Makes sessions whose Linux ends both disappear in mid-transfer, with no FIN and no RST."""

    def __init__(self, lab, links=("eth0", "eth0")):
        self.lab, self.port = lab, 20000
        # Their tables never arrive, and nobody answers for them once they are closed.
        lab.receiver.nft("add table inet dead; add chain inet dead in { type filter hook input "
                         "priority 0; }; add rule inet dead in tcp sport 20000-29999 "
                         "meta length > 200 drop")
        for host in (lab.sender, lab.receiver):
            host.nft("add table inet dead; add chain inet dead out { type filter hook output "
                     "priority 0; }; add rule inet dead out tcp flags & rst == rst drop")
        # A sender with this much under way leaves the filter holding as much.
        lab.sender.ip(f"addr replace 192.0.2.1/24 dev {links[0]}",
                      f"route replace 192.0.2.0/24 dev {links[0]} initcwnd 500 congctl reno")
        lab.receiver.ip(f"addr replace 192.0.2.2/24 dev {links[1]}",
                        f"route replace 192.0.2.0/24 dev {links[1]} initrwnd 500")
        lab.sender.sysctl("ipv4/tcp_wmem", "4096 2000000 4194304")
        lab.receiver.sysctl("ipv4/tcp_rmem", "4096 4000000 6291456")

    def doomed(self, hold=180):
        self.port += 1
        return self.lab.connect(source_port=self.port).greet(hold=hold)

    def kill(self, session):
        session.tx.send(large_updates(150))
        for sock in (session.tx, session.rx):
            sock.setsockopt(socket.IPPROTO_TCP, TCP_REPAIR, 1)
            sock.close()

    def bury(self, count, hold=180):
        for _ in range(count):
            self.kill(self.doomed(hold))


def build_graveyard(lab, ends):
    """Returns it and the peers to list. It has pair 0 of the addresses, and 1 and 2 are free."""
    ends.build(lab)
    graveyard = Graveyard(lab, [stacks.link_of(ends.sender), stacks.link_of(ends.receiver)])
    return graveyard, [stacks.addresses(pair)[ends.place == "egress"] for pair in range(3)]


def dead_sessions(lab, way, ends, count=250, routes=30000):
    """A live session exports, and a new one opens, while the dead ones' hold time still runs."""
    graveyard, peers = build_graveyard(lab, ends)
    session, _ = establish(lab, way, lambda: ends.connect(lab, 1), peers=peers)
    graveyard.bury(count)
    return (carry(way, session, small_updates(routes))
            + carry(way, ends.connect(lab, 2).greet(), small_updates(routes)))


def outage_after_idling(lab, way, ends, routes=30000):
    """Half of the filter's memory is taken, a session idles, and its burst meets an outage."""
    graveyard, peers = build_graveyard(lab, ends)
    session, _ = establish(lab, way, lambda: ends.connect(lab, 1), peers=peers)
    lab.sender.sysctl("ipv4/tcp_slow_start_after_idle", 0)
    carry(way, session, small_updates(3))
    graveyard.bury(45)
    time.sleep(6)  # to outlast the 5 s that the filter waits for an ACK
    session.pace(5_000_000)
    with contextlib.ExitStack() as stack:
        stack.enter_context(outage(lab.receiver))
        return carry(way, session, small_updates(routes), lambda: (time.sleep(0.3), stack.close()))


def slow_link(lab, way, sack, queue_bytes=4_000_000, routes=2500):
    """500 kbit/s lie behind the filter. If that link drops nothing, it carries little twice."""
    lab.build("bridge", stacks.SINGLE_SEGMENTS).sender.sysctl("ipv4/tcp_sack", int(sack))
    session, _ = establish(lab, way, lab.connect)
    carry(way, session, small_updates(3))
    lab.filter_host.run(*"tc qdisc add dev inner root tbf rate 500kbit burst 1600 limit".split(),
                        queue_bytes)
    took = carry(way, session, small_updates(routes), seconds=60)
    link, = (qdisc for qdisc in json.loads(lab.filter_host.run(
        "tc", "-s", "-j", "qdisc", "show", "dev", "inner").stdout) if qdisc["kind"] == "tbf")
    assert link["drops"] or link["bytes"] + link["backlog"] < 1.3 * len(small_updates(routes))
    return took


def path_moves(lab, way, place):
    """A multihop session's link dies under an UPDATE of 3.5 KB, and both ends take another."""
    switch = lab.build("bridge", stacks.SINGLE_SEGMENTS).filter_host
    lab.place, lab.filter_host = place, lab.sender if place == "egress" else lab.receiver
    lab.sender.join("eth1", lab.receiver, "eth1", stacks.SINGLE_SEGMENTS)
    loopbacks = "198.51.100.1", "198.51.100.2"
    hosts = (lab.sender, 1, 2), (lab.receiver, 2, 1)
    for host, near, far in hosts:
        host.ip(f"addr add 203.0.113.{near}/24 dev eth1", f"addr add 198.51.100.{near}/32 dev lo",
                f"route add 198.51.100.{far} via 192.0.2.{far}")
    session, _ = establish(lab, way, lambda: lab.connect(ends=loopbacks),
                           interface="eth0\ninterface eth1", peers=[loopbacks[place == "egress"]])
    carry(way, session, small_updates(3))
    wait_for(lambda: not session.unacknowledged(), "the last ACK")
    switch.ip("link set inner nomaster")

    def move():
        wait_for(lambda: session.unacknowledged() or session.owed(), "the UPDATE to set out")
        for host, _, far in hosts:
            host.ip(f"route replace 198.51.100.{far} via 203.0.113.{far}")
    return carry(way, session, large_updates(1, 3500), move)


def full_run_directory(lab, way, ends, routes=30000, seconds=1):
    """The file system of the run directory is full for a while, in the middle of a table."""
    graveyard, peers = build_graveyard(lab, ends)
    sieve = lab.sieve(start=False, peers=peers)
    sieve.run_dir.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m,mode=755", "full", sieve.run_dir],
                   check=True)
    if way == FROM_HANDSHAKE:
        sieve.start()
    session = ends.connect(lab, 1).greet()
    if way == JOINED_LATE:
        session.join(sieve.start())
    carry(way, session, small_updates(3))
    doomed = [graveyard.doomed() for _ in range(3)]
    ballast = sieve.run_dir / "ballast"
    with open(ballast, "wb", buffering=0) as file:
        try:
            while True:
                file.write(bytes(1 << 20))
        except OSError as error:
            assert error.errno == errno.ENOSPC
    # A window of 64 KiB fits in the pages that the filter already has, so others must take them.
    for each in doomed:
        graveyard.kill(each)
    if way != OFF:
        wait_for(lambda: "the run directory is full" in sieve.log, "the log to name the cause")
    started = time.monotonic()
    relief = threading.Timer(seconds, ballast.unlink)
    relief.start()
    # One at a time, clean UPDATEs are passed by the kernel, and the agent must take note of them.
    for n in range(200):
        carry(OFF, session, bgp.route(bgp.numbered(n)))
    carry(way, session, small_updates(routes))
    relief.join()
    took = time.monotonic() - started
    if way != OFF:
        sieve.stop(signal.SIGUSR2)
        sieve.start()
        carry(way, session, small_updates(300))
    return took
