"""Which hook a link gets when `interface` has no word after it."""
import signal

import pytest

from lab import hooks, release
from lab.sieve import BINARY

KEPT = ("xdp", "XDP was already attached, and taking it off can reset the link")
DEFAULT = ("tc", "XDP is the default only under `unknown-peers drop`")
EARLY = ("xdp", "XDP drops unknown peers early")


def assert_link(sieve, expected):
    link = sieve.interfaces()["eth0"]
    assert (link["mode"], link["reason"]) == expected
    assert expected[1] in sieve.command("show", "interfaces").stdout
    assert bool(hooks.programs(sieve.host, "eth0")["xdp"]) == (expected[0] == "xdp")


@pytest.mark.parametrize("word,unknown,expected", [
    ("", "pass", DEFAULT), ("", "monitor", DEFAULT), ("", "drop", EARLY),
    ("xdp", "pass", ("xdp", "the config says xdp")), ("tc", "drop", ("tc", "the config says tc"))])
def test_xdp_is_the_default_only_where_it_drops(lab, word, unknown, expected):
    sieve = lab.build().sieve(interface=f"eth0 {word}", top=f"unknown-peers {unknown}")
    assert_link(sieve, expected)
    lab.session().check_filtered()


def test_only_the_word_tc_takes_xdp_off(lab):
    sieve = lab.build().sieve(interface="eth0")
    session = lab.session()
    for word, top, expected in [("", "unknown-peers drop", EARLY), ("", "", KEPT),
                                ("tc", "", ("tc", "the config says tc")), ("", "", DEFAULT)]:
        sieve.reload(lab.config(interface=f"eth0 {word}", top=top))
        assert_link(sieve, expected)
        session.check_filtered()


@release.each()
def test_a_link_keeps_xdp_through_an_upgrade(lab, released):
    sieve = lab.build().sieve(interface="eth0", start=False)
    sieve.binary = released
    sieve.start()
    session, before = lab.session(), hooks.programs(sieve.host, "eth0")["xdp"]
    sieve.binary = BINARY
    for _ in range(2):
        assert sieve.stop(signal.SIGUSR2) == 0
        sieve.start()
        assert_link(sieve, KEPT)
        session.check_filtered()
    assert before and hooks.programs(sieve.host, "eth0")["xdp"] != before
    sieve.stop()
    assert_link(sieve.start(), DEFAULT)
