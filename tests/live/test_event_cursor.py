"""`events` for a log shipper: --since, --cursor and --cursor-file."""
import json
import signal
import subprocess
import time
from datetime import datetime, timedelta, timezone

import pytest

from lab import bgp
from lab.net import wait_for
from lab.speaker import FORBIDDEN, POISON, table
from live.test_history import past

RULES = "strip ext-community rt *\n drop ext-community soo *"


def send(sieve, session, first, count):
    """Drops and strips in turn, of which each strip has two findings."""
    session.transfer(b"".join(
        bgp.route(bgp.numbered(n), bgp.ext(POISON) if n % 2 else bgp.ext(FORBIDDEN, bgp.rt(1, 1)))
        for n in range(first, first + count)))
    wait_for(lambda: sieve.json("why", bgp.numbered(first + count - 1))["updates"])


@pytest.fixture
def scene(lab):
    sieve = lab.build().sieve(rules=RULES)
    return sieve, lab.session()


def test_every_line_is_a_place_to_go_on_from(scene):
    sieve, session = scene
    send(sieve, session, 0, 4)
    session.send(bgp.route("10.0.0.0/8", bgp.ext(*(bgp.rt(2, n) for n in range(70)))))
    send(sieve, session, 4, 2)
    lines = past(sieve)
    assert len(lines) == 6 + 64 + 1 + 3 and lines[70]["missed"] == 6
    for n in 0, 1, 2, 5, 6, 40, 69, 70, 73:
        assert past(sieve, "--cursor", lines[n]["cursor"]) == lines[n + 1:]


def test_a_cursor_file_loses_and_repeats_nothing(scene, tmp_path):
    sieve, session = scene
    options, shipped = ["--cursor-file", tmp_path / "cursor"], []
    send(sieve, session, 0, 10)
    for _ in range(3):
        shipped += past(sieve, *options, "--count", "1")
    for first, ending in (10, signal.SIGTERM), (3010, signal.SIGINT):
        reader = sieve.events("--json", *options)
        send(sieve, session, first, 3000)
        shipped.append(json.loads(reader.stdout.readline()))
        reader.send_signal(ending)
        shipped += map(json.loads, reader.stdout)
        assert reader.wait() == 0
        sieve.stop(signal.SIGUSR2)
        sieve.start()
    assert len(shipped) < 9015
    shipped += past(sieve, *options)
    assert len(shipped) == 9015 and shipped == past(sieve) and not past(sieve, *options)


def test_what_was_overwritten_behind_the_cursor_is_counted(lab):
    sieve = lab.build().sieve(start=False)
    sieve.run_dir.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m,mode=700", "run", sieve.run_dir],
                   check=True)
    lab.cleanup.callback(subprocess.run, ["umount", "-l", sieve.run_dir], check=True)
    sieve.start()
    session = lab.session()
    session.transfer(table(3))
    cursor = wait_for(lambda: len(lines := past(sieve)) == 2 and lines)[-1]["cursor"]
    session.transfer(table(45000))
    wait_for(lambda: sieve.json("why", bgp.numbered(44998))["updates"])
    lines = past(sieve, "--cursor", cursor)
    assert "missed" in lines[0] and sum(line.get("missed", 1) for line in lines) == 30000
    kept = past(sieve, "--count", "3")
    assert "missed" not in kept[0]
    assert past(sieve, "--cursor", kept[0]["cursor"], "--count", "2") == kept[1:]


def test_a_cursor_of_an_earlier_history_starts_at_the_oldest_event(lab, scene):
    sieve, session = scene
    send(sieve, session, 0, 4)
    cursor = past(sieve)[-1]["cursor"]
    sieve.stop(signal.SIGUSR2)
    (sieve.run_dir / "history").unlink()
    send(sieve.start(), session, 4, 2)
    done = sieve.command("events", "--past", "--cursor", cursor)
    assert "a new history has begun" in done.stderr and done.stdout.count("\n") == 3


def test_since(scene):
    sieve, session = scene
    send(sieve, session, 0, 2)
    time.sleep(0.01)
    send(sieve, session, 2, 2)
    lines = past(sieve)
    moment = datetime.fromisoformat(lines[3]["time"])
    for since in lines[3]["time"], moment.astimezone(timezone(timedelta(hours=-3.5))).isoformat():
        assert past(sieve, "--since", since) == lines[3:]
    for since in "1h", "999w", "2020-02-29", "2020-01-01 10:00":
        assert past(sieve, "--since", since) == lines
    assert not past(sieve, "--since", "0s")
    assert past(sieve, "--since", "0s", "--cursor", lines[0]["cursor"]) == lines[1:]
    reader = sieve.events("--json", "--since", lines[3]["time"], "--count", "4")
    send(sieve, session, 5, 1)
    assert list(map(json.loads, reader.stdout)) == past(sieve)[3:]


def test_bad_places_are_refused(scene, tmp_path):
    sieve, session = scene
    send(sieve, session, 0, 2)
    cursor, other = past(sieve)[0]["cursor"], tmp_path / "other"
    other.write_text("not a cursor\n")
    for options, message in [
            *((["--since", text], "expected a span") for text in
              ("10", "yesterday", "2026-02-30", "2026-01-01T25:00", "2026-01-01T10:00:00.")),
            (["--cursor", cursor[:-2]], 'expected the "cursor"'),
            (["--cursor", cursor + "ff"], "beyond the end"),
            (["--cursor", cursor, "--cursor-file", other], "not both"),
            (["--cursor-file", other], "holds no cursor"),
            (["--cursor-file", tmp_path / "absent/cursor"], "cannot write")]:
        done = sieve.command("events", "--past", *options, status=2)
        assert message in done.stderr and not done.stdout
    assert other.read_text() == "not a cursor\n"
