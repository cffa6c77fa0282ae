"""The parts that need no network."""
import collections
import json
import statistics
import subprocess
import time
from pathlib import Path

from lab import bgp, release
from lab.sieve import BASELINE, BUILD, bgpsieve

from .common import EDGE, EDGE_RULES, EXAMPLE, clean_updates, dump, judge, lab_in, ratio, show


def programs(work, rounds, *argv, build=BUILD):
    samples = collections.defaultdict(list)
    output = subprocess.run([build / f"tests/bench_{work}", str(rounds), *argv], check=True,
                            stdout=subprocess.PIPE, text=True).stdout
    for name, value in map(str.split, output.splitlines()):
        samples[name].append(float(value))
    return samples


def transit(_):
    """a TCP packet that is not BGP"""
    xdp_filter, = Path("/usr/lib").glob("*/bpf/xdpfilt_alw_tcp.o")
    samples = programs("transit", 21, BASELINE, xdp_filter)
    for packet in ("ipv4", "ipv6", "vlan"):
        ns = {name.split("/")[1]: show(name, values, "ns")
              for name, values in samples.items() if name.startswith(packet)}
        judge("xdp / xdp-filter", ns["xdp"] / ns["xdp-filter"], at_most=0.85)
        for hook in ("xdp", "tc"):
            judge(f"{hook} / empty", ns[hook] / ns[f"empty-{hook}"], at_most=1.25)


def per_update(directory, messages, *configs, rounds=31, build=BUILD):
    (directory / "messages").write_bytes(b"".join(m for m in messages if len(m) < 500))
    return programs("updates", rounds, BASELINE, build / "gen/feed.bpf.o", directory / "messages",
                    *configs, build=build)


def passed_by_all(directory, messages, config):
    """Those in which the config finds nothing."""
    dumped = directory / "all.mrt"
    dumped.write_bytes(b"".join(map(bgp.mrt_record, messages)))
    bgpsieve("audit", "-c", config, "--write", directory / "left.mrt", dumped, status=None)
    left = set(bgp.mrt_messages((directory / "left.mrt").read_bytes()))
    return [message for message in messages if message in left]


def kernel(directory):
    """clean real UPDATEs in full segments, through the XDP program"""
    config, whole = directory / "edge.conf", directory / "whole.conf"
    config.write_text(EDGE)
    whole.write_text(EXAMPLE)
    messages = passed_by_all(directory, clean_updates(), whole)
    samples = per_update(directory, messages, config, whole)
    show("a bare walk of an UPDATE, in userspace", samples["walk"], "ns")
    show("the checker alone, in the agent", samples[f"agent:{config}"], "ns")
    show("per UPDATE", samples[f"kernel:{config}"], "ns")
    show("the same, under the whole example", samples[f"kernel:{whole}"], "ns")
    # The walk is timed after each config.
    judge("per UPDATE / bare walk", ratio(samples[f"kernel:{config}"], samples["walk"][::2]),
          at_most=2.5)

    # The release has no words for the rest of the example.
    config.write_text(f"local-as 65000\ninterface eth0\npolicy internet {{{EDGE_RULES}}}\n"
                      "peer 192.0.2.1 { remote-as 64500; import internet }\n")
    release.build(release.LAST)
    builds = {"now": BUILD, release.LAST: release.make(release.LAST, "bench-programs")}
    turns = collections.defaultdict(list)
    for name in tuple(builds) * 11:
        samples = per_update(directory, messages, config, rounds=5, build=builds[name])
        for side in "kernel", "agent":
            turns[side, name].append(statistics.median(samples[f"{side}:{config}"]))
    for (side, name), values in turns.items():
        show(f"in turns, {side}, {name}", values, "ns")
    judge(f"kernel, now / {release.LAST}",
          ratio(turns["kernel", "now"], turns["kernel", release.LAST]), at_most=1)


def target_rules(count):
    return "".join(f"permit ext-community rt {1 + n % 60000}:{7 * n}\n" for n in range(count))


def targeted(offset):
    """40,000 routes, each with the target of another rule, or `offset` beside it."""
    picks = (n * 7919 % 100000 for n in range(40000))
    return [bgp.route(bgp.numbered(n), bgp.ext(bgp.rt(1 + n % 60000, 7 * n + offset)))
            for n in picks]


def rules(directory):
    """100,000 route-target rules against 10"""
    configs = [directory / f"{count}.conf" for count in (10, 100000)]
    for path in configs:
        path.write_text(EDGE.replace("policy internet {",
                                     "policy internet {\n" + target_rules(int(path.stem))
                                     + "permit ext-community rt *\n"))
    # The worst cases have a target on every route, and those fall all over the rules' range.
    for name, messages in (("real UPDATEs", clean_updates()), ("unlisted targets", targeted(1)),
                           ("listed targets", targeted(0))):
        samples = per_update(directory, messages, *configs)
        for side in ("kernel", "agent"):
            few, many = (show(f"{name}, {side}, {path.stem} rules", samples[f"{side}:{path}"], "ns")
                         for path in configs)
            judge("100,000 / 10", many / few, at_most=1.5)

    with lab_in(directory, "ingress") as lab:
        sieve, session, seconds = lab.sieve(rules=EDGE_RULES), lab.session(), []
        sieve.config.write_text(lab.config(rules=target_rules(100000) + EDGE_RULES))
        for _ in range(5):
            started = time.monotonic()
            sieve.command("reload")
            seconds.append(time.monotonic() - started)
        last = bgp.rt(1 + 99999 % 60000, 7 * 99999)
        assert bgp.decode(session.send(bgp.route("10.0.0.0/8",
                                                 bgp.ext(last, bgp.rt(1, 1))))).ext == [last]
        judge("reload, seconds", show("reload", seconds, "s"), at_most=1)


def sets(directory):
    """a set of 100,000 AS numbers against one of 10"""
    messages = list(clean_updates())
    paths = (bgp.decode(message).attributes.get(2, b"") for message in messages)
    used = {int.from_bytes(path[at:at + 4], "big") for path in paths for at in range(2, 64, 4)}
    unused = [number for number in range(1, 400000, 3) if number not in used]
    origins = sorted(used - {0})
    # In the second, every origin is listed, so that each lookup goes all the way.
    for rule, few, many in (
            ("drop route if as-path contains @s", unused[::10000][:10], unused[:100000]),
            ("permit route unless as-path origin @s", origins[:10], (origins + unused)[:100000])):
        configs = [directory / f"{len(values)}.conf" for values in (few, many)]
        for path, values in zip(configs, (few, many)):
            path.write_text(EDGE.replace("policy internet {", f"policy internet {{\n{rule}\n")
                            + f"set s {{ {' '.join(map(str, values))} }}\n")
        samples = per_update(directory, messages, *configs)
        for side in ("kernel", "agent"):
            small, large = (samples[f"{side}:{path}"] for path in configs)
            show(f"{rule}, {side}, 10", small, "ns")
            show(f"{rule}, {side}, 100,000", large, "ns")
            judge("100,000 / 10", ratio(large, small), at_most=1.5)


def audit(directory):
    """an uncompressed MRT dump"""
    config = directory / "c.conf"
    config.write_text(EDGE + "".join(f"peer {everyone} {{ remote-as external; import internet }}\n"
                                     for everyone in ("0.0.0.0/0", "::/0")))
    seconds = collections.defaultdict(list)
    for copies in (5, 50):
        (directory / str(copies)).write_bytes(dump() * copies)
    for _ in range(5):
        for copies in (5, 50):
            started = time.monotonic()
            done = bgpsieve("audit", "-c", config, "--json", directory / str(copies), status=1)
            seconds[copies].append(1000 * (time.monotonic() - started))
            assert json.loads(done.stdout)["updates"] == 49220 * copies
        started = time.monotonic()
        subprocess.run(["bgpdump", "-q", "-m", directory / "5"], stdout=subprocess.DEVNULL,
                       check=True)
        seconds["bgpdump"].append(1000 * (time.monotonic() - started))
    ours = show("audit, 246,100 UPDATEs", seconds[5], "ms")
    judge("times as fast", show("bgpdump -m", seconds["bgpdump"], "ms") / ours, at_least=20)
    judge("time at ten times the size", show("audit, 2,461,000 UPDATEs", seconds[50], "ms") / ours,
          at_most=11)
