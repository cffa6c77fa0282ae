"""`audit` keeps to the memory that docs/audit.md states, however many messages are unfinished."""
import itertools
import json
import struct
import subprocess

from lab import bgp, captures
from lab.offline import PACKETS
from lab.sieve import BINARY

CAP = 192 << 20
LONG = bgp.route("10.0.0.0/8", bgp.attr(0xC0, 200, bytes(65000)))


def capped(packets):
    head = captures.pcap([], "raw")
    with subprocess.Popen(["prlimit", f"--data={CAP}", BINARY, "audit", "--json", "-"],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as audit:
        audit.stdin.write(head)
        for packet in packets:
            audit.stdin.write(captures.pcap([packet], "raw")[len(head):])
        return json.loads(audit.communicate()[0])


def segment(port, seq, payload):
    """Without checksums, which `audit` does not read and which would take Python long."""
    return (struct.pack("!BxH4xBB2x4s4s", 0x45, 40 + len(payload), 64, 6, bgp.packed("192.0.2.7"),
                        bgp.packed("192.0.2.2"))
            + struct.pack("!HHIIBB6x", port, 179, seq, 1, 0x50, 0x10) + payload)


def test_unfinished_messages_and_segments_behind_gaps():
    """Together they come to 300 MB. The session in their midst is still judged whole."""
    def flood():
        session = iter(PACKETS)
        for port in range(2000, 5000):
            yield segment(port, 0, LONG[:60000])
            if port < 4000:
                yield segment(port, 100000, LONG[:60000])
            if port % 50 == 0:
                yield from itertools.islice(session, 1)
    report = capped(flood())
    assert report["updates"] == 30
    warning, = report["warnings"]
    assert "unfinished messages were not judged" in warning and "64 MiB" in warning


def test_finished_messages_give_their_room_back():
    report = capped(packet for port in range(2000, 5000) for packet in
                    (segment(port, 0, LONG[:60000]), segment(port, 60000, LONG[60000:])))
    assert (report["updates"], report["warnings"]) == (3000, [])
