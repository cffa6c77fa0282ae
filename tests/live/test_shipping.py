"""What an operator installs filters a session, from outside the checkout."""
import contextlib
import os
import re
import signal
import subprocess
from pathlib import Path

from lab import release
from lab.net import wait_for
from lab.sieve import BINARY, ROOT, bgpsieve
from lab.speaker import assert_filtered, table

CLEAN_ENVIRONMENT = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "HOME": "/nonexistent"}
JOBS = f"-j{os.cpu_count()}"


def run(*argv, **kwargs):
    done = subprocess.run(argv, capture_output=True, text=True, env=CLEAN_ENVIRONMENT, **kwargs)
    assert not done.returncode, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout + done.stderr


def filters(lab, earlier, binary, *wrapper):
    """`binary` takes over from `earlier` in the middle of a table."""
    sieve = lab.build().sieve(start=False, top="metrics 127.0.0.1:9179")
    sieve.binary = earlier
    sieve.start(*wrapper, cwd="/")

    def upgrade():
        sieve.stop(signal.SIGUSR2)
        sieve.binary = binary
        sieve.start(*wrapper, cwd="/")
    sent = table(9000)
    assert_filtered(sent, lab.session().pace(1_000_000).transfer(sent, midway=upgrade))
    assert sieve.interfaces()["eth0"]["mode"] == "xdp"
    assert f'bgpsieve_build_info{{version="{version()}"}}' in sieve.metrics()
    assert sieve.stop() == 0 and "xdp" not in lab.receiver.ip("link show eth0")


def version():
    return bgpsieve("--version").stdout.split()[1]


def test_release_notes_start_with_this_version():
    assert re.findall(r"(?m)^## (.*)", (ROOT / "NEWS.md").read_text())[0] == version()


def test_tarball_builds_installs_and_filters_outside_git(lab, tmp_path):
    run("make", "dist", f"BUILD={tmp_path}/build", cwd=ROOT)
    tarball = tmp_path / f"build/bgpsieve-{version()}.tar.gz"
    run("tar", "-xf", tarball, "-C", tmp_path)
    tree, root = tmp_path / f"bgpsieve-{version()}", tmp_path / "root"
    places = ["PREFIX=/opt/b", f"DESTDIR={root}"]
    run("make", JOBS, "install", *places, cwd=tree)
    config = root / "etc/bgpsieve/bgpsieve.conf"
    config.write_text("mine")
    run("make", "install", *places, cwd=tree)
    assert config.read_text() == "mine"
    assert "ExecStart=/opt/b/sbin/bgpsieve run" in (
        root / "opt/b/lib/systemd/system/bgpsieve.service").read_text()
    run("make", "dist", cwd=tree)
    assert (tree / "build" / tarball.name).read_bytes() == tarball.read_bytes()
    run("make", "clean", cwd=tree)
    filters(lab, root / "opt/b/sbin/bgpsieve", root / "opt/b/sbin/bgpsieve")
    run("make", "uninstall", *places, cwd=tree)
    assert [path for path in root.rglob("*") if path.is_file()] == [config]


@release.each(release.LAST)
def test_package_from_a_git_url_is_clean_and_takes_over(lab, tmp_path, released):
    clone = release.clone(tmp_path / "clone")
    run("make", "deb", cwd=clone)
    package, = clone.glob(f"build/deb/bgpsieve_{version()}_*.deb")
    print(run("lintian", "--allow-root", "--fail-on", "error", package))
    root = tmp_path / "root"
    run("dpkg-deb", "--raw-extract", package, root)
    for name in ("man/man8/bgpsieve.8.gz", "man/man5/bgpsieve.conf.5.gz",
                 "bash-completion/completions/bgpsieve", "doc/bgpsieve/examples/oad.conf"):
        assert (root / "usr/share" / name).exists()

    # Installing enables and starts nothing, and the config as installed names nothing to filter.
    postinst = (root / "DEBIAN/postinst").read_text()
    assert "try-restart" in postinst and "debian-installed" in postinst
    assert not re.search(r"_dh_action=start|invoke start", postinst)
    assert not re.search(r"^[^#\n]", (root / "etc/bgpsieve/bgpsieve.conf").read_text(), re.M)

    unit = (root / "lib/systemd/system/bgpsieve.service").read_text()
    (tmp_path / "u.service").write_text(unit.replace("/usr/sbin/", f"{root}/usr/sbin/"))
    assert not run("systemd-analyze", "verify", "--man=no", tmp_path / "u.service")
    capabilities = re.search(r"CapabilityBoundingSet=(.*)", unit)[1].lower().split()
    filters(lab, released, root / "usr/sbin/bgpsieve", "setpriv", "--no-new-privs",
            "--bounding-set=-all," + ",".join("+" + name[4:] for name in capabilities))


def test_completion():
    def complete(line):
        return run("bash", "-c", f". {ROOT}/packaging/bgpsieve.bash; COMP_WORDS=({line}); "
                   'COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _bgpsieve; echo "${COMPREPLY[@]}"'
                   ).split()
    assert complete("bgpsieve re") == ["reload", "refresh", "resets"]
    assert complete("bgpsieve show p") == ["peers", "policy"]
    assert complete("bgpsieve audit --w") == ["--write"]


def processes_in(namespace):
    def namespace_of(path):
        try:
            return os.readlink(path)
        except OSError:
            return None
    return [path for path in Path("/proc").glob("[0-9]*/ns/pid") if namespace_of(path) == namespace]


def test_demo(isolated):
    text = run(ROOT / "examples/demo", BINARY)
    without, filtered = text.split("RIB without")[1].split("RIB with the filter")
    assert without.count("10.") == 3 and "(rt, 65000, 100)" in without
    assert filtered.count("10.") == 2 and "65000" not in filtered
    assert '"updates_dropped": 1' in text and "stayed up: Established" in text
    assert "That was with TC. After a reload, XDP drops" in text
    assert text.count("\n") < 24


def test_demo_cleans_up_on_ctrl_c(isolated):
    # A suite that runs in the background would hand down an ignored SIGINT.
    demo = subprocess.Popen(["env", "--default-signal=INT", ROOT / "examples/demo", BINARY],
                            start_new_session=True, stdout=subprocess.DEVNULL,
                            stderr=subprocess.DEVNULL)

    def own_namespace():
        """The link is ours until the demo unshares, and then unreadable until it forks."""
        with contextlib.suppress(FileNotFoundError):
            found = os.readlink(f"/proc/{demo.pid}/ns/pid_for_children")
            return found != os.readlink("/proc/self/ns/pid") and found
    namespace = wait_for(own_namespace, "the demo's namespace")
    wait_for(lambda: len(processes_in(namespace)) >= 3, "the routers")
    os.killpg(demo.pid, signal.SIGINT)
    assert demo.wait(10)
    wait_for(lambda: not processes_in(namespace), "the demo's processes to end")
