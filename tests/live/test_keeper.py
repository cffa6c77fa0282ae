"""No session is unfiltered in silence, and nothing that the keeper does delays BGP."""
import fcntl
import os
import re
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from lab import bgp, hooks
from lab.alerts import firing
from lab.net import wait_for
from lab.speaker import RULES, is_silent, table
from lab.topology import ADDRESSES

METRICS = "metrics 127.0.0.1:9179"
NEAR, FAR = ADDRESSES[4]
ONE = {"peers": [NEAR]}


def series(sieve, peer=NEAR):
    found, = re.findall(rf'bgpsieve_session_enforced{{peer="{peer}",(.*)}} (\d)\n', sieve.metrics())
    return found[0], int(found[1])


def owed(sieve):
    return [item["reason"] for item in sieve.json("show", "peers")["refresh_owed"]]


def add_link(lab, name="eth1"):
    lab.sender.join(name, lab.receiver, name)
    for host in lab.sender, lab.receiver:
        for link in "all", name:
            host.sysctl(f"ipv4/conf/{link}/rp_filter", 0)


def test_every_peer_has_a_series(lab):
    sieve = lab.build().sieve(top=METRICS, peers=[
        NEAR, "198.51.100.0/24", "2001:db8::/64", "fe80::1 interface eth0"])
    for peer in NEAR, "198.51.100.0/24", "2001:db8::/64", "fe80::1%eth0":
        assert series(sieve, peer) == (
            'mode="enforce",status="no session",reason="no session seen"', 0)
    assert firing(sieve) == {"BgpsieveNoSession"}
    lab.session()
    lab.session(6)
    assert series(sieve)[1] == series(sieve, "2001:db8::1")[1] == 1
    assert "2001:db8::/64" not in "".join(re.findall("session_enforced{.*", sieve.metrics()))


@pytest.mark.parametrize("version", [4, 6])
def test_session_on_a_link_that_the_config_forgot(lab, version):
    add_link(lab.build())
    peer = ADDRESSES[version][0]
    sieve = lab.sieve(top=METRICS, interface="eth1", peers=[peer])
    session = lab.session(version)
    lab.session(10 - version)  # no peer's, so none of our business
    wait_for(lambda: "add `interface eth0`" in series(sieve, peer)[0], seconds=10)
    assert f"peer {peer}: not enforced: it runs on eth0" in sieve.log
    shown = sieve.command("show", "peers").stdout
    assert "NOT ENFORCED" in shown and "no session seen" not in shown
    assert [item["address"] for item in sieve.json("show", "peers")["unseen"]] == [peer]
    assert firing(sieve) == {"BgpsieveSessionNotEnforced", "BgpsieveRefreshOwed"}

    sieve.reload(lab.config(top=METRICS, peers=[peer]))
    session.join(sieve).check_filtered()
    assert series(sieve, peer)[1] == 1 and len(owed(sieve)) == 2


@pytest.mark.parametrize("ways,reason", [(2, "add `interface eth1`"), (1, "packets arrive by")])
def test_session_that_fails_over_to_a_link_that_is_not_listed(lab, ways, reason):
    """With both ways moved it stays quiet, so only the routing table can tell."""
    add_link(lab.build())
    sieve = lab.sieve(top=METRICS, **ONE)
    session = lab.session()
    moved = [(lab.sender, FAR), (lab.receiver, NEAR)][:ways]
    for host, to in moved:
        host.ip(f"route add {to}/32 dev eth1")

    def is_reported():
        if ways == 1:
            session.send(bgp.keepalive())
        return reason in sieve.log and not series(sieve)[1]
    wait_for(is_reported, seconds=10)
    assert firing(sieve) == {"BgpsieveSessionNotEnforced", "BgpsieveRefreshOwed"}


def test_port_of_a_bridge_covers_a_session_that_ends_on_it(lab):
    lab.build(addresses=False).receiver.ip(
        "link add br0 type bridge", "link set eth0 master br0", "link set br0 up")
    lab.sender.address("eth0", 1)
    lab.receiver.address("br0", 2)
    add_link(lab)
    lab.sender.ip("addr add 198.51.100.1/24 dev eth1")
    lab.receiver.ip("addr add 198.51.100.2/24 dev eth1")
    sieve = lab.sieve(top=METRICS, peers=[NEAR, "198.51.100.1"])
    lab.session()
    lab.session(ends=("198.51.100.1", "198.51.100.2"))
    wait_for(lambda: "runs on eth1" in sieve.log)  # so both have been looked at
    assert series(sieve)[1] == 1 and "br0" not in sieve.log


def remake_link(lab):
    lab.receiver.ip("link del eth0")
    lab.sender.join("eth0", lab.receiver, "eth0")
    lab.sender.address("eth0", 1)
    lab.receiver.address("eth0", 2)


def recording(lab):
    record = lab.directory / "record"
    record.touch()
    return record, f'{METRICS}\non-change "echo $BGPSIEVE_PEER $BGPSIEVE_DIRECTION >>{record}"'


def test_link_that_is_made_anew_waits_for_no_reload(lab):
    """The reload lasts until the test writes the file that the config includes."""
    record, top = recording(lab.build())
    sieve = lab.sieve(top=top, **ONE)
    session, slow = lab.session(), lab.directory / "slow"
    os.mkfifo(slow)
    sieve.config.write_text(lab.config(top=top, rules=f"{RULES}\ninclude {slow}", **ONE))
    with ThreadPoolExecutor() as pool:
        reload = pool.submit(sieve.command, "reload")
        with open(slow, "w") as rest:
            remake_link(lab)
            wait_for(lambda: sieve.interfaces()["eth0"]["ifindex"] == lab.receiver.ifindex("eth0"))
            wait_for(lambda: f"{NEAR} both" in record.read_text())
            session.join(sieve).check_filtered()
            assert not reload.done()
            rest.write("tag attribute med\n")
        reload.result()
    assert "tag attribute med" in sieve.command("show", "policy").stdout


def test_link_that_is_made_anew_between_two_agents(lab):
    record, top = recording(lab.build())
    sieve = lab.sieve(top=top, **ONE)
    session = lab.session()
    sieve.stop(signal.SIGUSR2)
    remake_link(lab)
    assert session.send(table(3)) == table(3)
    sieve.start()
    assert "its link was without the programs" in sieve.log and owed(sieve)
    assert firing(sieve) == {"BgpsieveSessionNotEnforced", "BgpsieveRefreshOwed"}
    wait_for(lambda: f"{NEAR} both" in record.read_text())


def test_each_other_way_of_being_unfiltered_raises_an_alert(lab):
    sieve = lab.build().sieve(top=METRICS, **ONE)
    lab.session()
    assert not firing(sieve)
    with sieve.keeper_paused():
        hooks.remove_tc(lab.receiver, "eth0")
    wait_for(lambda: owed(sieve))
    assert "BgpsieveRefreshOwed" in firing(sieve)

    lab.session(6, password="sesame").send(table(1))
    wait_for(lambda: sieve.json("show", "peers")["unlisted"])
    assert "BgpsieveSessionUnlisted" in firing(sieve)
    sieve.reload(lab.config(top=f"{METRICS}\ninterface tun*", peers=["2001:db8::1"]))
    wait_for(lambda: "not enforced" in series(sieve, "2001:db8::1")[0])
    assert {"BgpsieveSessionNotEnforced", "BgpsieveInterfaceNotFiltered"} <= firing(sieve)
    sieve.reload("polcy", status=2)
    assert "BgpsieveConfigStale" in firing(sieve)


def test_reload_while_the_engine_is_stopped(lab):
    sieve = lab.build().sieve()
    session = lab.session()
    sieve.pause()
    try:
        assert "the agent hangs" in sieve.reload(lab.config(rules=""), status=2).stderr
        assert "BGP is being held" in sieve.command("show", "peers").stderr
        assert "nothing was changed" in sieve.command(
            "rule", "add", "edge", "tag attribute med",
            status=2).stderr
    finally:
        sieve.resume()
    wait_for(lambda: sieve.json("show", "policy")["policies"] == {"edge": []})
    assert session.send(table(3)) == table(3)


def test_detach_while_the_engine_is_stopped(lab):
    sieve = lab.build().sieve()
    sieve.pause()
    try:
        assert "the agent hangs" in sieve.command("detach", status=2).stderr
    finally:
        sieve.resume()
    assert sieve.process.wait(20) == 0 and hooks.is_bare(lab.receiver, "eth0")


def cpu_seconds(pid):
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


def test_engine_compiles_nothing(lab):
    """Its share of the CPU time shows that. The benchmark has the waits."""
    sieve = lab.build().sieve()
    session, keeper = lab.session(), sieve.children()[0]
    before = cpu_seconds(sieve.process.pid)
    sieve.reload(lab.config(rules="".join(f"strip community {n >> 16}:{n & 65535}\n"
                                          for n in range(1, 100_000)) + RULES))
    whole = sum(map(int, Path(f"/proc/{keeper}/stat").read_text().split()[13:15]))
    assert cpu_seconds(sieve.process.pid) - before < whole / os.sysconf("SC_CLK_TCK") / 10
    session.check_filtered()


@pytest.mark.parametrize("kind", ["pipe", "socket"])
def test_log_that_nobody_reads(lab, kind):
    if kind == "pipe":
        ours, theirs = os.pipe()
    else:
        ours, theirs = (end.detach() for end in socket.socketpair())
    sieve = lab.build().sieve(start=False, peer="password sesame")
    sieve.process = lab.receiver.start(sieve.binary, "run", *sieve.options,
                                       stdout=subprocess.PIPE, stderr=theirs)
    assert sieve.process.stdout.readline() == b"ready\n"
    sieve.process.stdout.close()
    assert os.get_blocking(theirs)  # others share that flag
    os.set_blocking(theirs, False)
    for size in 4096, 1:
        with pytest.raises(BlockingIOError):
            while True:
                os.write(theirs, b"\n" * size)
    os.set_blocking(theirs, True)

    lab.session(6, password="other").send(table(1))  # the engine warns of that
    sieve.command("reload")
    lab.session(password="sesame").check_filtered()
    heard = bytearray()
    fcntl.fcntl(ours, fcntl.F_SETFL, os.O_NONBLOCK)

    def both_tell_of_the_loss():
        try:
            heard.extend(os.read(ours, 1 << 20))
        except BlockingIOError:
            pass
        return heard.count(b"lines of the log were lost") == 2
    wait_for(both_tell_of_the_loss)
    sieve.stop()
    os.close(ours)
    os.close(theirs)


def test_second_instance_may_not_enforce_for_the_same_peer_on_a_link(lab):
    first = lab.build().sieve(interface="eth0", peers=["192.0.2.0/24"])
    session = lab.session()
    second = lab.sieve(interface="eth0", start=False, **ONE)
    said = second.command("run", status=2).stderr
    assert f"--pin-dir {first.pin_dir} already enforces for peer {NEAR} on eth0" in said
    assert not second.pin_dir.exists()

    second.config.write_text(lab.config(interface="eth0", peers=["2001:db8::1"]))
    second.start()
    assert "already enforces" in second.reload(lab.config(interface="eth0"), status=2).stderr
    second.reload(lab.config(interface="eth0", top=f"peer {NEAR} {{ remote-as 1; mode monitor }}",
                             peers=["2001:db8::1"]))
    session.check_filtered()
    lab.session(6).check_filtered()


def test_two_instances_that_both_wait_for_a_link_leave_it_to_one(lab):
    lab.build(addresses=False)
    both = [lab.sieve(interface="late*", **ONE) for _ in range(2)]
    lab.sender.join("late0", lab.receiver, "late0")
    lab.sender.address("late0", 1)
    lab.receiver.address("late0", 2)

    def links():
        return sorted((sieve.interfaces().get("late0", {"state": ""}) for sieve in both),
                      key=lambda link: link["state"])
    wait_for(lambda: [link["state"] for link in links()] == ["attached", "untouched"])
    assert "already enforces" in links()[1]["reason"]
    wait_for(lambda: sum(map(len, hooks.programs(lab.receiver, "late0").values())) == 2)
    lab.session().check_filtered()


def test_late_link_whose_peers_find_no_room(lab):
    """Each peer takes an entry for each of 63 links and one more, which fills the map."""
    lab.build().receiver.ip(*(f"link add m{n} type veth peer name x{n}" for n in range(63)))
    sieve = lab.sieve(top=METRICS, interface="m*", peers=[
        f"10.0.{n >> 8}.{n & 255} interface m*" for n in range(2048)])
    lab.receiver.ip("link add m99 type veth peer name x99")
    wait_for(lambda: 'attached{interface="m99",state="incomplete"} 0' in sieve.metrics())
    assert "m99: not filtered in full" in sieve.log and sieve.interfaces()["m0"]["attached"]
    sieve.command("rule", "add", "edge", "tag attribute med")
    lab.receiver.ip("link del m0")
    wait_for(lambda: sieve.interfaces()["m99"]["attached"])


def test_slow_clients_keep_no_scrape_out_and_hold_little(lab):
    peers = [f"10.0.{n >> 8}.{n & 255}" for n in range(16000)]
    sieve = lab.build().sieve(top=METRICS, peers=peers)
    server, = sieve.children(sieve.children()[0])
    size = len(sieve.metrics())

    def peak():
        status = Path(f"/proc/{server}/status").read_text()
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])
    before = peak()
    for number in range(100):
        client = lab.receiver.socket()
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        client.connect(("127.0.0.1", 9179))
        client.sendall(b"GET /metrics HTTP/1.1\r\nHost: x\r\n" + b"\r\n" * (number % 4 > 0))
    began = time.monotonic()
    assert sieve.get("/healthz")[0] == 200 and len(sieve.metrics()) == size
    assert time.monotonic() - began < 10, "it waited for the others to time out"
    assert size > 2 << 20 and peak() - before < 8 * size


def test_control_characters_in_a_name_reach_no_output(lab):
    name = "e\x1b[2J"
    lab.build().receiver.run("ip", "link", "set", "eth0", "down", "name", name)
    lab.receiver.run("ip", "link", "set", name, "up")
    sieve = lab.sieve(top=METRICS, interface="e*", **ONE)
    lab.session().check_filtered()
    texts = [sieve.metrics(), *(sieve.command(*words).stdout for words in (
        ["show", "interfaces"], ["show", "peers"], ["stats"], ["why", bgp.numbered(1)],
        ["events", "--past"]))]
    assert all("e?[2J" in text for text in [sieve.log, *texts[:3]])
    assert "\x1b" not in "".join(texts) + sieve.log


def test_stop_with_many_links_keeps_systemd_waiting(lab):
    manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    lab.cleanup.enter_context(manager).bind(str(lab.directory / "notify"))
    manager.settimeout(30)
    lab.build().receiver.ip(*(f"link add m{n} type veth peer name x{n}" for n in range(8)))
    sieve = lab.sieve(interface="m*", start=False)
    sieve.start(env={**os.environ, "NOTIFY_SOCKET": manager.getsockname()})
    while manager.recv(99) != b"READY=1":
        pass
    # It asks at most once a second, and also does so when a link's carrier is announced late.
    while not is_silent(manager, 1):
        manager.recv(99)
    sieve.send(signal.SIGTERM)
    assert [manager.recv(99) for _ in range(2)] == [b"STOPPING=1", b"EXTEND_TIMEOUT_USEC=15000000"]
    assert sieve.process.wait(30) == 0
