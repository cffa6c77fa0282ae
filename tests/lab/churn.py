"""
Random changes around a real BIRD. Whenever the filter says that the session is enforced and that
no refresh is owed, BIRD's RIB must be what the policy leaves of the routes that were sent.
"""
import contextlib
import random
import re
import signal
import threading

from . import bgp, hooks
from .net import wait_for
from .routers import CHROOT, Bird
from .sieve import ROOT
from .speaker import is_silent, receive_message

NUMBERS = range(1, 5)
RULES = [f"{action} ext-community {kind} 64500:{n}" for n in NUMBERS
         for action, kind in (("drop", "soo"), ("strip", "rt"))]
MARKER = "203.0.113.0/24"
ROUTE_REFRESH = 5


class Distant(Bird):
    """Its session outlasts the link."""

    def config(self):
        return super().config().replace("direct;", "multihop;")

    def communities(self):
        blocks = re.split(r"(?m)^(\d\S+/\d+)", self.cli("show route all"))
        community = re.compile(r"\((r[to]), 64500, (\d+)\)")
        return {prefix: {(kind, int(n)) for kind, n in community.findall(text)}
                for prefix, text in zip(blocks[1::2], blocks[2::2])}


class Peer:
    """Keeps its session alive, and answers each ROUTE-REFRESH."""

    def __init__(self, router):
        self.router, self.routes, self.lock = router, {}, threading.RLock()
        self.stopping = threading.Event()
        self.connect()
        self.thread = threading.Thread(target=self.serve, daemon=True)
        self.thread.start()

    def connect(self):
        with self.lock:
            if self.router.sock:
                self.router.cli("restart peer")
                self.router.sock.close()
                wait_for(self.router.is_waiting)
            self.router.connect()
            self.send(self.routes)

    def send(self, prefixes):
        self.router.sock.sendall(b"".join(bgp.route(prefix, bgp.ext(*(
            (bgp.rt if kind == "rt" else bgp.soo)(64500, n) for kind, n in self.routes[prefix])))
            for prefix in prefixes))

    def announce(self, routes):
        with self.lock:
            self.routes.update(routes)
            self.send(routes)

    def serve(self):
        while not self.stopping.wait(0.05):
            with self.lock:
                self.router.sock.sendall(bgp.keepalive())
                while not is_silent(self.router.sock, 0):
                    message = receive_message(self.router.sock)
                    if message[18:] == bytes([ROUTE_REFRESH, 0, 1, 0, 1]):
                        self.send(self.routes)

    def close(self):
        self.stopping.set()
        self.thread.join()


class Churn:
    def __init__(self, lab, seed):
        self.lab, self.chance, self.marks, self.checks = lab.build(), random.Random(seed), 100, 0
        self.in_file, self.added, self.deleted, self.overridden = set(), set(), set(), set()
        self.broken = lab.directory / "broken"
        # The addresses stay when a link goes.
        for host, number in (lab.sender, 1), (lab.receiver, 2):
            host.ip(f"addr add 192.0.2.{number}/32 dev lo")
        self.router = Distant(lab)
        self.sieve = lab.sieve(self.config())
        self.peer = Peer(self.router)
        lab.cleanup.callback(self.peer.close)

    def config(self, **changes):
        birdc = " ".join([*CHROOT, "birdc", "-s", str(self.router.dir / "ctl")])
        command = f"test ! -e {self.broken} && BIRDC='{birdc}' {ROOT}/examples/refresh-bird"
        return self.lab.config(**{
            "rules": "\n".join(sorted(self.in_file)), "top": f'on-change "{command}"',
            "peers": ["192.0.2.1"], "interface": "eth0", **changes})

    def announce(self):
        self.peer.announce({bgp.numbered(self.chance.randrange(40)): {
            ("ro", self.chance.choice(range(1, 9))), ("rt", self.chance.choice(NUMBERS))}
            for _ in range(10)})
        self.catch_up()

    def catch_up(self):
        self.marks += 1
        self.peer.announce({MARKER: {("rt", self.marks)}})
        wait_for(lambda: f"64500, {self.marks})" in self.router.detail(MARKER), "the marker", 60)

    def new_rules(self):
        self.in_file = set(self.chance.sample(RULES, 3))
        self.sieve.config.write_text(self.config())

    def discard_edits(self):
        self.added, self.deleted, self.overridden = set(), set(), set()

    def step_reload(self):
        self.new_rules()
        self.sieve.command("reload")
        self.discard_edits()

    def step_reload_keeping_edits(self):
        self.new_rules()
        self.sieve.command("reload", "--keep-edits")
        self.deleted &= self.in_file

    def step_edit(self):
        rule = self.chance.choice(RULES)
        if rule in self.added:
            verb = "del"
            self.added.remove(rule)
        else:
            verb = "del" if rule in self.in_file - self.deleted else "add"
            (self.deleted if verb == "del" else self.added).add(rule)
        self.sieve.command("rule", verb, "edge", rule)

    def step_override(self):
        number = self.chance.choice(NUMBERS)
        self.overridden ^= {number}
        self.lab.receiver.run("bpftool", "map", "update", "pinned",
                              self.sieve.pin_dir / "ext_overrides", "key", *bgp.soo(64500, number),
                              "value", 5 * (number in self.overridden), 0)

    def step_break_or_mend_the_command(self):
        self.broken.unlink() if self.broken.exists() else self.broken.touch()

    def step_restart(self):
        self.sieve.stop(self.chance.choice([signal.SIGUSR2, signal.SIGKILL]))
        if self.chance.random() < 0.5:
            self.new_rules()
            self.deleted &= self.in_file
        self.sieve.start()

    def step_reset_the_session(self):
        self.peer.connect()

    def step_leave_unfiltered_for_a_while(self):
        self.sieve.config.write_text(self.config(**self.chance.choice(
            [{"interface": "absent*"}, {"peer": "mode monitor"}, {"peers": ["192.0.2.9"]}])))
        self.sieve.command("reload", "--keep-edits")
        self.announce()
        self.sieve.config.write_text(self.config())
        self.sieve.command("reload", "--keep-edits")

    @contextlib.contextmanager
    def link_unattended(self):
        with self.sieve.keeper_paused():
            yield
            self.announce()
        wait_for(lambda: not hooks.is_bare(self.lab.receiver, "eth0"), "the programs")

    def step_detach_the_programs(self):
        with self.link_unattended():
            hooks.remove_tc(self.lab.receiver, "eth0")

    def step_remake_the_link(self):
        with self.link_unattended():
            self.lab.receiver.ip("link del eth0")
            self.lab.sender.join("eth0", self.lab.receiver, "eth0")
            self.lab.sender.address("eth0", 1)
            self.lab.receiver.address("eth0", 2)

    def expected(self):
        rules = self.in_file - self.deleted | self.added
        dropped = {("ro", n) for n in NUMBERS
                   if n in self.overridden or f"drop ext-community soo 64500:{n}" in rules}
        stripped = {("rt", n) for n in NUMBERS if f"strip ext-community rt 64500:{n}" in rules}
        return {prefix: communities - stripped for prefix, communities in self.peer.routes.items()
                if not communities & dropped}

    def check(self):
        """Returns False if the filter claims nothing."""
        shown = self.sieve.json("show", "peers")
        if not any(peer["enforced"] for peer in shown["peers"]) or shown["refresh_owed"]:
            return False
        assert self.router.communities() == self.expected()
        self.checks += 1
        return True

    def await_refresh(self):
        """After seven failures the next try is 128 s away, and an operator would not wait."""
        if any(item["failures"] >= 7 for item in self.sieve.json("show", "peers")["refresh_owed"]):
            self.sieve.command("refresh")
        wait_for(self.check, "the refresh", 90)

    def run(self, rounds):
        """Each round takes every kind of step once."""
        steps = [name for name in dir(self) if name.startswith("step_")]
        self.announce()
        for name in (name for _ in range(rounds) for name in self.chance.sample(steps, len(steps))):
            print(name)
            getattr(self, name)()
            self.announce() if self.chance.random() < 0.5 else self.catch_up()
            if not self.check() and not self.broken.exists() and self.chance.random() < 0.5:
                self.await_refresh()
        self.broken.unlink(missing_ok=True)
        self.sieve.command("reload", "--keep-edits", "--wait")
        assert self.check()
        print(f"{self.checks} comparisons")
