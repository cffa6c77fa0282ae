"""The Kubernetes manifests beside BIRD. image/test_image.py runs these again in the real image."""
import itertools
import os
import signal
import threading

import pytest

from lab import bgp, hooks, release
from lab.net import wait_for
from lab.pod import Node, Pod, manifest, stand_in_image
from lab.routers import Bird
from lab.sieve import bgpsieve, children_of
from lab.speaker import ALLOWED, FORBIDDEN, Session

PREFIX_SID = bgp.attr(0xC0, 40, b"\1\0\7" + bytes(7))
numbers = itertools.count()


@pytest.fixture
def image(tmp_path):
    return stand_in_image(tmp_path / "root")


@pytest.fixture
def node(lab, image):
    made = Node(lab.build(), image)
    made.config.write_text(made.config.read_text().replace(
        "policy fabric {", "policy fabric {\nstrip ext-community rt 64500:666"))
    return made


def route():
    return bgp.route(bgp.numbered(next(numbers)), bgp.ext(ALLOWED, FORBIDDEN), PREFIX_SID)


def assert_all_filtered(router, count):
    router.sync(route())
    table = router.cli("show route all")
    assert table.count("(rt, 64500, 100)") == count + 1
    assert "64500, 666" not in table and "BGP.28" not in table


def send_during(router, action):
    """Returns how many routes were sent. One is half sent when the action starts."""
    first, sent, done = route(), [], threading.Event()
    router.sock.sendall(first[:40])
    wait_for(lambda: not Session(router.sock, None).unacknowledged(), "the agent's ACK")

    def chatter():
        router.sock.sendall(first[40:])
        while not done.wait(0.005) and len(sent) < 5000:
            sent.append(router.sock.sendall(route()))
    thread = threading.Thread(target=chatter, daemon=True)
    action(thread.start)
    done.set()
    thread.join()
    assert len(sent) > 1
    return 1 + len(sent)


@pytest.mark.parametrize("ending", [None, signal.SIGTERM, signal.SIGKILL],
                         ids=["stop-signal", "SIGTERM", "SIGKILL"])
def test_rolling_update_leaves_no_route_unfiltered(lab, node, ending):
    old = Pod(node).ready()
    router = Bird(lab).connect()

    def update(start_sending):
        assert old.stop(ending) == 0 or ending == signal.SIGKILL
        start_sending()
        assert Pod(node).ready().probe("livenessProbe")
    assert_all_filtered(router, send_during(router, update))


@release.each()
def test_a_pod_takes_over_from_a_release_on_the_node(lab, node, released):
    sieve = lab.sieve(node.config.read_text(), start=False)
    sieve.binary, sieve.run_dir, sieve.pin_dir = released, node.run_dir, node.pin_dir
    if released.parent != release.sources(release.FIRST):  # which has no such option
        sieve.run_options = ["--state-dir", node.state]
    sieve.start()
    router = Bird(lab).connect()

    def upgrade(start_sending):
        assert sieve.stop(signal.SIGUSR2) == 0
        start_sending()
        Pod(node).ready()
    assert_all_filtered(router, send_during(router, upgrade))


def test_a_bad_config_keeps_the_filter_and_stops_the_rollout(lab, node):
    old = Pod(node).ready()
    router = Bird(lab).connect()
    node.config.write_text("polcy oops")
    old.stop()
    new = Pod(node)
    assert new.passes("startupProbe") and not new.probe("readinessProbe")
    assert_all_filtered(router, 0)


def test_process_1_inherits_no_zombie_from_a_command(lab, node):
    pod = Pod(node).ready()
    Bird(lab).connect().sync(route())
    node.config.write_text('on-change "(sleep 0.1 &); touch /run/bgpsieve/ran"\n'
                           + node.config.read_text().replace("64500:666", "64500:667"))
    os.kill(pod.first, signal.SIGHUP)
    wait_for((node.run_dir / "ran").exists)
    assert len(children_of(pod.first)) == 1


def test_uninstall_delivers_what_was_held_and_leaves_nothing(lab, node):
    pod = Pod(node).ready()
    router, last = Bird(lab).connect(), route()
    router.sock.sendall(last[:40])
    wait_for(lambda: not Session(router.sock, None).unacknowledged(), "the agent's ACK")
    pod.stop()
    removal = Pod(node, "uninstall")
    assert removal.process.wait(30) == 0, removal.log
    assert hooks.is_bare(node.host, "eth0") and hooks.is_bare(node.host, "lo")
    assert not node.pin_dir.exists() and not list(node.state.iterdir())
    router.sock.sendall(last[40:])
    router.sync(route())
    assert router.cli("show route all").count("(rt, 64500, 666)") == 2


@pytest.mark.parametrize("capability", ["SYS_ADMIN", "NET_ADMIN", "NET_RAW", "SETUID", "SETGID"])
def test_the_agent_needs_each_capability_to_start(node, capability):
    assert not Pod(node, without=capability).passes("readinessProbe")


def test_the_manifests_name_this_version_and_replace_each_other():
    version = bgpsieve("--version").stdout.split()[1]
    first, second = manifest("daemonset"), manifest("uninstall")
    assert first["metadata"] == second["metadata"]
    assert first["spec"]["selector"] == second["spec"]["selector"]
    pods = [item["spec"]["template"]["spec"] for item in (first, second)]
    assert {container["image"] for pod in pods for kind in ("initContainers", "containers")
            for container in pod.get(kind, [])} == {f"bgpsieve:{version}"}
