"""The guide to a flapping session prints what its page shows, against a real FRR."""
import os

import pytest

from lab import bgp
from lab.net import wait_for
from lab.routers import Frr
from lab.sieve import ROOT
from live.test_guides import COMMAND, Reader, first_config

PAGE = "docs/resets.md"
# Well-formed, with the largest label index.
POISONED = bgp.route("203.0.113.0/24", bytes.fromhex("c0280a010007000000ffffffff"),
                     path=bgp.segment(64500, 64510))
AGGREGATE = bgp.route("198.51.100.0/24", bgp.attr(0x40, 6, b""))


def plain(first, count):
    return b"".join(bgp.route(f"198.18.{n}.0/24") for n in range(first, first + count))


class Operator(Reader):
    """The upstream connects again whenever the page has given it reason to."""

    def __init__(self, lab):
        self.lab, self.sieve = lab, lab.sieve(first_config(PAGE))
        self.router = Frr(lab)

    def connect(self):
        wait_for(self.router.is_waiting, "FRR to listen")
        self.router.connect().sock.sendall(plain(0, 100) + POISONED + AGGREGATE + plain(100, 100))

    def type(self, match):
        typed = super().type(match)
        if "rule add" in match[1]:
            self.connect()
            wait_for(lambda: self.router.assert_up() or len(self.router.routes()) == 202)
        return typed


def test_the_page_shows_real_output(lab, monkeypatch):
    if Frr.major_version() != 8:
        pytest.skip("the page is about FRR 8")
    page = (ROOT / PAGE).read_text()
    operator = Operator(lab.build())
    monkeypatch.chdir(lab.directory)
    for count in 1, 2, 3:
        operator.connect()
        wait_for(lambda: len(operator.sieve.json("resets")["resets"]) == count, "the reset")
        operator.router.sock.close()
    today, count = COMMAND.subn(operator.type, page)
    operator.router.assert_up()
    assert list(bgp.mrt_messages((lab.directory / "suspects.mrt").read_bytes()))[0] == POISONED
    copy = lab.directory / os.path.basename(PAGE)
    copy.write_text(today)
    assert count and today == page, f"today's output is in {copy}"
