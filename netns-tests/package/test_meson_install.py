"""`meson install` from a fresh clone, into a scratch directory. This needs no guest."""

import shlex
from pathlib import Path

import pytest

from machine import run

TOP = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    clone = tmp_path_factory.mktemp("clone")
    run("git", "clone", TOP, clone)
    run("meson", "setup", "--buildtype=plain", "-Dtests=disabled", clone / "build", clone)
    return clone / "build"


def install(build, root):
    run("meson", "install", "-C", build, "--destdir", root)


def test_every_file_lands_where_the_system_looks(build, tmp_path):
    install(build, tmp_path)
    files = {str(file.relative_to(tmp_path)) for file in tmp_path.rglob("*") if file.is_file()}
    assert files == {
        "etc/iproute2/rt_protos.d/srhead.conf",
        "etc/srhead/srhead.conf",
        "usr/local/lib/sysctl.d/50-srhead.conf",
        "usr/local/lib/systemd/system/srhead-isis.service",
        "usr/local/lib/systemd/networkd.conf.d/50-srhead.conf",
        "usr/local/lib/systemd/system/srhead.service",
        "usr/local/lib/systemd/system/srhead-network.service",
        "usr/local/lib/sysusers.d/srhead.conf",
        "usr/local/sbin/srheadctl",
        "usr/local/sbin/srheadd",
        "usr/local/share/bash-completion/completions/srheadctl",
        "usr/local/share/doc/srhead/examples/srhead.conf",
        "usr/local/share/man/man5/srhead.conf.5",
        "usr/local/share/man/man8/srheadctl.8",
        "usr/local/share/man/man8/srheadd.8",
    }


def test_the_unit_names_the_installed_daemon_and_configuration(build, tmp_path):
    install(build, tmp_path)
    lines = (tmp_path / "usr/local/lib/systemd/system/srhead.service").read_text().splitlines()
    command, = (line.removeprefix("ExecStart=") for line in lines if line.startswith("ExecStart="))
    run(*(f"{tmp_path}{word}" if word[0] == "/" else word for word in shlex.split(command)), "-n")


def test_an_existing_configuration_is_kept(build, tmp_path):
    config = tmp_path / "etc/srhead/srhead.conf"
    config.parent.mkdir(parents=True)
    config.write_text("headend 2001:db8::7\n")
    install(build, tmp_path)
    assert config.read_text() == "headend 2001:db8::7\n"


def test_programs_under_another_prefix_find_their_own_configuration(build, tmp_path):
    run("meson", "setup", "--buildtype=plain", "-Dtests=disabled", f"--prefix={tmp_path}/opt",
        tmp_path / "build", build.parent)
    run("meson", "install", "-C", tmp_path / "build")
    (tmp_path / "opt/etc/srhead/srhead.conf").write_text("headend 2001:db8::7\nmax-sids 0\n")
    result = run(tmp_path / "opt/sbin/srheadd", "-n", check=False)
    assert f"{tmp_path}/opt/etc/srhead/srhead.conf:2:" in result.stderr
