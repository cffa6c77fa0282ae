"""
Each `$ ` command in the guides prints what the page shows, against a real BIRD.

When a page is out of date, the failure names a copy that has today's output.
"""
import json
import re
import shlex
import subprocess
import threading
import time

import pytest

from lab import bgp
from lab.net import SLOWNESS, wait_for
from lab.routers import Bird
from lab.sieve import ROOT
from lab.speaker import is_silent, receive_message, tcp_socket

COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ |```).*\n)*)", re.M)
ONLY_READS = re.compile(r"(bgpsieve (show|stats|top|why|events)|birdc show)[^|]*$")
START = "sudo systemctl enable --now bgpsieve"
CONFIG = "/etc/bgpsieve/bgpsieve.conf"
# Times, and what depends on how TCP cut the stream.
VARYING = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z|\d+m\d\ds|\d\d:\d\d:\d\d\.\d+|BIRD \S+ ready"
                     r"|decided [\d.]+%|  (kernel|agent): .*|tcx   |clsact")
REFRESH_IPV4 = bgp.message(5, b"\0\1\0\1")
GATE_OPEN = 1 << 33  # include/maps.h

ROUTES = b"".join([
    bgp.route("198.51.100.0/25"),
    bgp.update(bgp.ORIGIN + bgp.as_path() + bgp.NEXT_HOP + bgp.ext(bgp.rt(65000, 100)),
               bgp.prefix("198.51.100.128/26") + bgp.prefix("198.51.100.192/26")),
    bgp.route("203.0.113.0/24", bgp.attr(0xC0, 40, b"\1\0\7" + bytes(7)),
              path=bgp.segment(64500, 64510))])


class Upstream(threading.Thread):
    """Keeps a session with the router, and sends the routes whenever it asks for them."""

    def __init__(self, router):
        super().__init__(daemon=True)
        self.router, self.done = router, threading.Event()

    def connect(self):
        self.router.connect().sock.sendall(ROUTES)
        self.start()

    def connect_at_rest(self, sieve):
        """The router's two End-of-RIBs meet a connection at rest, so the kernel decides them."""
        def is_open(gate):
            shown = sieve.host.run("bpftool", "-j", "map", "lookup", "pinned",
                                   sieve.pin_dir / "gates", "key", gate, 0, 0, 0).stdout
            return json.loads(shown)["formatted"]["value"]["word"] & GATE_OPEN

        sock = self.router.sock = tcp_socket(self.router.lab.sender, self.router.address)
        sock.connect((self.router.address, 179))
        sock.sendall(bgp.open_message(bgp.PEER_AS))
        assert [receive_message(sock)[18] for _ in range(2)] == [bgp.OPEN, bgp.KEEPALIVE]
        wait_for(lambda: is_open(0) and is_open(1), "the kernel to take the connection")
        sock.sendall(bgp.keepalive())
        assert [receive_message(sock)[18] for _ in range(2)] == [bgp.UPDATE] * 2
        sock.sendall(ROUTES)
        self.start()

    def run(self):
        sock = self.router.sock
        while not self.done.is_set():
            if is_silent(sock, 0.1):
                sock.sendall(bgp.keepalive())
            elif receive_message(sock) == REFRESH_IPV4:
                sock.sendall(ROUTES)


class Reader:
    """Types a page's commands on the filter's machine."""

    def __init__(self, lab, config):
        self.lab, self.sieve = lab, lab.sieve(config, start=False)
        self.router = Bird(lab)
        self.upstream = Upstream(self.router)

    def start(self):
        self.sieve.start()
        if not self.upstream.is_alive():
            self.upstream.connect()

    def shell(self, command):
        sieve, options = self.sieve, shlex.join(map(str, self.sieve.options))
        paths = {CONFIG: str(sieve.config), "/sys/fs/bpf/bgpsieve": str(sieve.pin_dir)}
        for usual, ours in paths.items():
            command = command.replace(usual, ours)
        script = f"""sudo() {{ "$@"; }}
            birdc() {{ command birdc -s {self.router.dir}/ctl "$@"; }}
            bgpsieve() {{ verb=$1; shift; {sieve.binary} "$verb" {options} "$@"; }}
            {command}"""
        output = subprocess.run(self.lab.filter_host.argv("sh", "-c", script), text=True,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=60).stdout
        for usual, ours in paths.items():
            output = output.replace(ours, usual)
        return output.expandtabs()

    def type(self, match):
        """Returns the command with its output. One that only reads may wait for the session."""
        command, shown = match.groups()
        deadline = time.monotonic() + 15 * SLOWNESS
        if command == START:
            self.start()
            return f"$ {command}\n"
        while VARYING.sub("", output := self.shell(command)) != VARYING.sub("", shown):
            if not ONLY_READS.search(command) or time.monotonic() > deadline:
                return f"$ {command}\n{output}"
            time.sleep(0.1)
        return match[0]


def first_config(name):
    return re.search(r"```\n(local-as.*?)```", (ROOT / name).read_text(), re.S)[1]


@pytest.mark.parametrize("name", ["README.md", "docs/getting-started.md", "docs/bridge.md",
                                  "docs/operations.md", "docs/monitoring.md"])
def test_the_page_shows_real_output(lab, name):
    page = (ROOT / name).read_text()
    lab.build("bridge" if "bridge" in name else "ingress")
    reader = Reader(lab, first_config(name if "```\nlocal-as" in page else "README.md"))
    if "bridge" in name:
        lab.filter_host.ip("link del br0")
    elif "getting-started" in name:
        reader.upstream.connect()
    elif "monitoring" in name:  # `stats --verbose` has a line for each side that decided any
        reader.sieve.start()
        reader.upstream.connect_at_rest(reader.sieve)
    elif START not in page:
        reader.start()
    today, count = COMMAND.subn(reader.type, page)
    assert reader.upstream.is_alive(), "the session ended"
    reader.upstream.done.set()
    reader.upstream.join()
    copy = lab.directory / name.removeprefix("docs/")
    copy.write_text(today)
    assert count and today == page, f"today's output is in {copy}"
