"""
Runs a container of the Kubernetes manifests as a kubelet would, with no cluster and no runtime:
as process 1 in a read-only root, with the manifest's own mounts, capabilities and probes.
"""
import os
import shlex
import signal
import subprocess
from collections import namedtuple
from pathlib import Path

import yaml

from .net import SLOWNESS, serial, wait_for
from .sieve import BINARY, ROOT, children_of, http_get

# `shared` are the machine's folders that stand in for the image's own.
Image = namedtuple("Image", "root entrypoint stop_signal shared")


def manifest(name, kind="DaemonSet"):
    text = (ROOT / f"packaging/kubernetes/{name}.yaml").read_text()
    only, = (item for item in yaml.safe_load_all(text) if item["kind"] == kind)
    return only


def stand_in_image(root):
    """The binary that was just built, over this machine's libraries."""
    for name in "opt", "usr", "etc/bgpsieve", "proc", "dev", "sys", "run", "var/lib":
        (root / name).mkdir(parents=True)
    for name in "bin", "lib", "lib64":
        (root / name).symlink_to(f"usr/{name}")
    (root / "opt/bgpsieve").write_bytes(BINARY.read_bytes())
    (root / "opt/bgpsieve").chmod(0o755)
    return Image(root, ["bgpsieve"], signal.SIGTERM, ["/usr"])


class Node:
    """The lab's filter host, with the folders that the manifests expect of a node."""
    run_dir, pin_dir = Path("/run/bgpsieve"), Path("/sys/fs/bpf/bgpsieve")

    def __init__(self, lab, image):
        self.lab, self.host, self.image = lab, lab.filter_host, image
        self.config = lab.directory / "config/bgpsieve.conf"
        self.config.parent.mkdir()
        self.config.write_text(manifest("daemonset", "ConfigMap")["data"][self.config.name])
        self.state = lab.directory / "state"
        self.state.mkdir()
        for kind, path in ("bpf", self.pin_dir.parent), ("tmpfs", self.run_dir):
            path.mkdir(exist_ok=True)
            subprocess.run(["mount", "-t", kind, "-o", "mode=755", kind, path], check=True)
            lab.cleanup.callback(subprocess.run, ["umount", "-l", path], check=True)

    def source(self, volume):
        if "configMap" in volume:
            return self.config.parent
        path = volume["hostPath"]["path"]
        return self.state if path.startswith("/var/") else path


class Pod:
    def __init__(self, node, name="daemonset", without=None):
        self.node = node
        self.spec = manifest(name)["spec"]["template"]["spec"]
        assert self.spec["hostNetwork"]
        self.container = self.spec.get("initContainers", self.spec["containers"])[0]
        self.log_path = node.lab.directory / f"pod{next(serial)}.log"
        with open(self.log_path, "w") as log:
            self.process = node.host.start(
                "unshare", "--mount", "--pid", "--fork", "--kill-child", "sh", "-ec",
                self.script(without), stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                env={"PATH": "/opt:/usr/sbin:/usr/bin"})
        node.lab.cleanup.callback(self.close)

    def close(self):
        """The engine changes its user, which cancels the signal that --kill-child arranges."""
        for first in children_of(self.process.pid) if self.process.poll() is None else ():
            os.kill(first, signal.SIGKILL)

    def script(self, without):
        image, security = self.node.image, self.container["securityContext"]
        volumes = {volume["name"]: volume for volume in self.spec["volumes"]}
        assert security["readOnlyRootFilesystem"] and security["capabilities"]["drop"] == ["ALL"]
        held = "".join(f",+{name.lower()}" for name in security["capabilities"]["add"]
                       if name != without)
        lines = [f"mount --bind {image.root} {image.root}", f"cd {image.root}",
                 "mount -t proc proc proc", "mount -t sysfs -o ro sysfs sys",
                 "mount -t tmpfs dev dev", "touch dev/null", "mount --bind /dev/null dev/null",
                 *(f"mount --bind -o ro {path} .{path}" for path in image.shared)]
        lines += [f"mount --bind -m -o {'ro' if mount.get('readOnly') else 'rw'} "
                  f"{self.node.source(volumes[mount['name']])} .{mount['mountPath']}"
                  for mount in self.container["volumeMounts"]]
        argv = self.container.get("command", image.entrypoint) + self.container.get("args", [])
        return "\n".join([*lines, "mount -o remount,bind,ro .", "exec chroot . setpriv "
                          f"--inh-caps=-all --bounding-set=-all{held} {shlex.join(argv)}"])

    @property
    def log(self):
        return self.log_path.read_text()

    def probe(self, name):
        get = self.container[name]["httpGet"]
        try:
            return http_get(self.node.host, (get["host"], get["port"]), get["path"])[0] == 200
        except ConnectionError:
            return False

    def passes(self, name):
        """Waits until the probe succeeds or the container ends."""
        wait_for(lambda: self.process.poll() is not None or self.probe(name), name, 60)
        return self.process.poll() is None

    def ready(self):
        assert self.passes("startupProbe") and self.passes("readinessProbe"), self.log
        return self

    @property
    def first(self):
        """Process 1, by its id outside."""
        only, = children_of(self.process.pid)
        return only

    def stop(self, number=None):
        """Only process 1 gets the signal. When it has ended, the kernel kills the others."""
        os.kill(self.first, number or self.node.image.stop_signal)
        return self.process.wait(self.spec["terminationGracePeriodSeconds"] * SLOWNESS)
