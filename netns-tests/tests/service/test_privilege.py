"""The daemon needs two capabilities and no more, and answers only root and its own user."""

import os
import pwd
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from lab import configuration, plan, program, wait_until
from lab.scenario import STEER, Traffic, candidate, create_paths, move_paths, nothing_written

USER = pwd.getpwnam("nobody")
STRANGER = pwd.getpwnam("daemon")
NET_ADMIN, NET_RAW = 1 << 12, 1 << 13

# LeakSanitizer cannot inspect a process that has changed its user.
NO_LEAK_CHECK = {"ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":detect_leaks=0"}
PROBED = STEER + "liveness color 100 { interval 200; multiplier 100 }\n"


def as_user(user, capabilities=""):
    command = ["setpriv", f"--reuid={user.pw_uid}", f"--regid={user.pw_gid}", "--clear-groups"]
    if capabilities:
        command += [f"--inh-caps={capabilities}", f"--ambient-caps={capabilities}"]
    return command


@pytest.fixture(scope="module")
def public_build():
    """The programs where every user may run them; the build directory may be private."""
    directory = Path("/tmp", f"srhead-lab-{os.getpid()}")
    directory.mkdir(0o755)
    for name in ("srheadd", "srheadctl"):
        shutil.copy(program(name), directory)
    yield directory
    shutil.rmtree(directory)


@pytest.fixture
def daemon(daemon, public_build, monkeypatch):
    """Its files belong to USER, in a directory that others may look into."""
    monkeypatch.setenv("SRHEAD_BUILD", str(public_build))
    daemon.configure(configuration(PROBED))
    daemon.directory.chmod(0o755)
    for path in (daemon.directory, daemon.state_directory, daemon.config_file):
        os.chown(path, USER.pw_uid, USER.pw_gid)
    return daemon


def status(daemon):
    lines = Path(f"/proc/{daemon.process.pid}/status").read_text().splitlines()
    return {name: value.split() for name, value in (line.split(":", 1) for line in lines)}


def assert_has_only_two_capabilities(daemon):
    found = status(daemon)
    assert [int(found[name][0], 16) for name in ("CapPrm", "CapEff", "CapInh", "CapAmb")] == [
        NET_ADMIN | NET_RAW, NET_ADMIN | NET_RAW, 0, 0]
    assert found["NoNewPrivs"] == ["1"]


def control(daemon, user, *arguments):
    return daemon.node.run(*as_user(user), program("srheadctl"), "-s", daemon.socket, *arguments,
                           check=False, env=os.environ | NO_LEAK_CHECK)


@pytest.mark.parametrize("how", [
    {"arguments": ["-u", USER.pw_name]}, {"prefix": as_user(USER, "+net_admin,+net_raw")},
], ids=["by -u", "by ambient capabilities"])
def test_an_ordinary_user_with_two_capabilities_does_the_whole_job(lab, daemon, pce, how):
    daemon.start(environment=NO_LEAK_CHECK, **how)
    found = status(daemon)
    assert set(found["Uid"]) == {str(USER.pw_uid)} and set(found["Gid"]) == {str(USER.pw_gid)}
    assert "0" not in found["Groups"]
    assert_has_only_two_capabilities(daemon)

    gold = create_paths(pce.establish())
    lab.head.ip(f"link del {plan.DEVICE}")
    wait_until(lambda: len(lab.our_routes()) == 5, "the repair")
    wait_until(lambda: candidate(daemon, "gold")["lists"][0]["liveness"]["received"], "a probe")
    with Traffic(lab, gold) as traffic:
        with nothing_written(lab):
            assert control(daemon, USER, "reload").returncode == 0
            daemon.kill()
            daemon.start(environment=NO_LEAK_CHECK, **how)
        move_paths(pce.establish(), "south")
        traffic.wait_for("south")


def test_root_gives_up_all_but_the_two(daemon):
    for path in (daemon.directory, daemon.state_directory, daemon.config_file):
        os.chown(path, 0, 0)
    assert_has_only_two_capabilities(daemon.start())


def test_without_the_capability_it_says_which_it_needs(daemon):
    daemon.start(wait=False, prefix=as_user(USER), environment=NO_LEAK_CHECK)
    daemon.wait_log("needs CAP_NET_ADMIN")
    assert daemon.wait_exit() == 1


def test_the_control_socket_and_the_store_are_closed_to_other_users(lab, daemon, pce):
    daemon.start(arguments=["-u", USER.pw_name], environment=NO_LEAK_CHECK)
    create_paths(pce.establish())
    for file in (daemon.socket, daemon.state_directory / "store"):
        assert not file.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)

    # The daemon asks who is calling too, in case somebody loosens the mode.
    with nothing_written(lab):
        for mode in (0o600, 0o666):
            daemon.socket.chmod(mode)
            for command in (["show", "policy"], ["flush", "--state-dir", daemon.state_directory]):
                result = control(daemon, STRANGER, *command)
                assert result.returncode != 0 and not result.stdout
                assert "permission denied" in result.stderr.lower()
    assert "gold" in control(daemon, USER, "show", "policy").stdout


def test_a_stranger_cannot_pass_for_a_running_daemon(lab, daemon):
    squat = ("import socket, sys; claim = socket.socket(socket.AF_UNIX); "
             "claim.bind(b'\\0srheadd'.ljust(108, b'\\0')); claim.listen(); "
             "print(flush=True); sys.stdin.read()")
    squatter = lab.head.spawn(*as_user(STRANGER), sys.executable, "-IS", "-c", squat,
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert squatter.stdout.readline()
    daemon.start(arguments=["-u", USER.pw_name], environment=NO_LEAK_CHECK)
    assert daemon.json("show", "kernel")["settled"]
    squatter.communicate(timeout=10)
