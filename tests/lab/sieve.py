"""One bgpsieve instance."""
import contextlib
import http.client
import json
import os
import select
import signal
import subprocess
from pathlib import Path

from .net import BPFFS, SLOWNESS, serial, wait_for

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("BUILD", "build")
BINARY = BUILD / "bgpsieve"
BASELINE = BUILD / "gen/baseline.bpf.o"
DATA = Path(os.environ.get("BGP_DATA", ROOT.parent / "shared" / "data"))


def bgpsieve(*argv, status=0, **kwargs):
    """Runs a command that needs no namespace."""
    kwargs.setdefault("text", True)
    done = subprocess.run([BINARY, *map(str, argv)], capture_output=True, timeout=300, **kwargs)
    assert status is None or done.returncode == status, done.stderr
    return done


def children_of(pid):
    return [int(p) for p in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def http_get(host, address, path):
    """The status and the body."""
    with host.entered():
        connection = http.client.HTTPConnection(*address, timeout=15 * SLOWNESS)
        connection.request("GET", path)
    with contextlib.closing(connection):
        response = connection.getresponse()
        return response.status, response.read().decode()


class Sieve:
    def __init__(self, host, config, directory, binary=BINARY):
        name = f"sieve{next(serial)}"
        self.host, self.binary = host, binary
        self.config = directory / f"{name}.conf"
        self.log_path = directory / f"{name}.log"
        self.run_dir, self.pin_dir = Path("/run", name), BPFFS / name
        self.process, self.run_options = None, []
        self.config.write_text(config)

    @property
    def options(self):
        return ["-c", self.config, "--run-dir", self.run_dir, "--pin-dir", self.pin_dir]

    def start(self, *wrapper, **kwargs):
        # In our process group a paused agent would get SIGCONT if that became orphaned.
        with open(self.log_path, "a") as log:
            self.process = self.host.start(*wrapper, self.binary, "run", *self.options,
                                           *self.run_options, stdout=subprocess.PIPE, stderr=log,
                                           start_new_session=True, **kwargs)
        with self.process.stdout as out:
            assert select.select([out], [], [], 30 * SLOWNESS)[0], self.log
            assert out.readline() == b"ready\n", self.log
        return self

    def command(self, verb, *argv, status=0):
        done = self.host.run(self.binary, verb, *self.options, *argv, check=False)
        assert done.returncode == status, done.stderr
        return done

    def json(self, verb, *argv):
        return json.loads(self.command(verb, *argv, "--json").stdout)

    def reload(self, config, status=0):
        self.config.write_text(config)
        return self.command("reload", status=status)

    def events(self, *argv):
        reader = self.host.start(self.binary, "events", *self.options, *argv,
                                 stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        assert any("listening" in line for line in reader.stderr)
        return reader

    def row(self, direction="import", peer=None):
        rows = [row for row in self.json("stats")["counters"] if row["direction"] == direction
                and (row["peer"] == peer if peer else row["peer"] != "unknown")]
        assert len(rows) <= 1, rows
        return rows[0] if rows else None

    def await_kernel(self, send, direction="import", peer=None):
        """Calls `send` until the agent has handed the stream back, and the kernel passes it."""
        def passed():
            return (self.row(direction, peer) or {"kernel": {}})["kernel"].get("segments_passed", 0)

        def kernel_takes_one():
            before = passed()
            send()
            return passed() > before
        wait_for(kernel_takes_one, "the kernel to take the stream")

    def get(self, path, address=("127.0.0.1", 9179)):
        return http_get(self.host, address, path)

    def await_join(self, send, count=1):
        """Calls `send` until that many sessions are listed, and none is still being joined."""
        def joined():
            send()
            states = [peer["status"] for peer in self.peers() if peer.get("port")]
            return len(states) >= count and "joining" not in states
        wait_for(joined, "the join to end")

    def metrics(self, address=("127.0.0.1", 9179)):
        return self.get("/metrics", address)[1]

    def early_drops(self):
        """How many packets XDP has dropped under `unknown-peers drop`."""
        entry, = json.loads(self.host.run("bpftool", "-j", "map", "dump", "pinned",
                                          self.pin_dir / "early_drops").stdout)
        return sum(cpu["value"] for cpu in entry["formatted"]["values"])

    def peers(self):
        return self.json("show", "peers")["peers"]

    def interfaces(self):
        return {link["name"]: link for link in self.json("show", "interfaces")["interfaces"]}

    @property
    def log(self):
        return self.log_path.read_text()

    def children(self, pid=None):
        return children_of(pid or self.process.pid)

    def send(self, number):
        self.process.send_signal(number)

    def pause(self):
        self.send(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)

    def resume(self):
        self.send(signal.SIGCONT)

    @contextlib.contextmanager
    def keeper_paused(self):
        keeper, = self.children()
        os.kill(keeper, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(keeper, signal.SIGCONT)

    def stop(self, number=signal.SIGTERM):
        self.send(number)
        return self.process.wait(20 * SLOWNESS)

    def close(self):
        if self.process and self.process.poll() is None:
            self.process.kill()
            self.process.wait()
        for pin in self.pin_dir.glob("*"):
            pin.unlink(missing_ok=True)
        for name in ("state", "history"):
            if (self.run_dir / name).is_file():
                (self.run_dir / name).unlink()
