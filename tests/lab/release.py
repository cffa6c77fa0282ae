"""The releases, each built from its own commit, for tests of upgrades and of compatibility."""
import fcntl
import os
import shutil
import subprocess

import pytest

from .sieve import BUILD, ROOT

COMMITS = FIRST, LAST = "54b5053", "b660091"
GIT = ["git", "-c", "safe.directory=*", "-C", ROOT]


def each(*commits):
    """Decorates a test to run with `released` as each of these releases, or of all."""
    return pytest.mark.parametrize("released", commits or COMMITS, indirect=True)


def clone(target):
    """What is committed here, fetched by URL as a user would."""
    subprocess.run([*GIT, "clone", "-q", ROOT.as_uri(), target], check=True)
    return target


def sources(commit):
    return BUILD / f"release-{commit}"


def make(commit, target):
    """In the tree that build() has unpacked. Returns where the results are."""
    # The make that runs the tests must not hand its variables to this one.
    env = {name: value for name, value in os.environ.items()
           if name not in ("BUILD", "MAKEFLAGS", "MFLAGS", "WERROR")}
    subprocess.run(["make", "-s", f"-j{os.cpu_count()}", target], cwd=sources(commit), env=env,
                   check=True)
    return sources(commit) / "build"


def build(commit):
    """Returns the release's binary, or None in a tree that lacks the history."""
    tree = sources(commit)
    binary = tree / "bgpsieve"
    if binary.exists():  # before the lock, because a qemu guest cannot write here
        return binary
    BUILD.mkdir(parents=True, exist_ok=True)
    with open(f"{tree}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if binary.exists():
            return binary
        archive = subprocess.run([*GIT, "archive", commit], capture_output=True)
        if archive.returncode:
            return None
        shutil.rmtree(tree, ignore_errors=True)
        tree.mkdir()
        subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
        make(commit, "all")
        (tree / "build/bgpsieve").rename(binary)
    return binary
