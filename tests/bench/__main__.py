import os
import platform
import re
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

from lab import net
from lab.sieve import BUILD, DATA

from . import (checks, flood, forwarding, offline, peers, reload, replay, routers, scenes, sessions,
               worst)

PARTS = {
    "forward": forwarding.forward, "flood": flood.flood,
    "transit": offline.transit, "kernel": offline.kernel, "delay": sessions.delay,
    "bulk": sessions.bulk, "share": sessions.share, "replay": replay.replay,
    "table": routers.full_table,
    "edge": routers.edge_table, "rewritten": routers.rewritten_table, "peers": peers.many_peers,
    "rules": offline.rules, "sets": offline.sets, "signed": routers.signed_table,
    "worst": worst.worst,
    "sessions": sessions.many, "audit": offline.audit,
    "windows": scenes.windows, "loss": scenes.loss, "mishaps": scenes.mishaps,
    "reload": reload.reloads, "checks": checks.checks,
}

if not (DATA / "mrt").is_dir():
    sys.exit(f"the benchmark needs the real data, and {DATA} has none; set BGP_DATA")
if set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"the parts are: {' '.join(PARTS)}")
net.isolate()
if not net.DAEMON_ROOT:
    cpus = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"Linux {platform.release()}, {len(cpus)} x {cpus[0] if cpus else platform.machine()}")
    print("Figures are medians, with the lowest and highest round in brackets.", flush=True)


def run(name):
    """Returns whether the part ran to its end."""
    if name == "rewritten" and not net.DAEMON_ROOT:
        return not subprocess.run([sys.executable, "-m", "bench", name], env=os.environ | {
            "LAB_DAEMON_ROOT": str(BUILD / "current")}).returncode
    print(f"\n== {name}: {PARTS[name].__doc__}", flush=True)
    try:
        with tempfile.TemporaryDirectory() as directory:
            PARTS[name](Path(directory))
    except Exception:
        traceback.print_exc()
        return False
    return True


failed = [name for name in sys.argv[1:] or PARTS if not run(name)]
if failed:
    sys.exit(f"these parts failed: {' '.join(failed)}")
