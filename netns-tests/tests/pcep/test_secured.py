"""PCEPS and TCP-MD5, from the connection to the packets. tests/session has every TLS refusal."""

import shutil
import ssl
import subprocess

import pytest

from lab import configuration, plan, program
from lab.pki import Authority
from lab.scenario import EAGER, STEER, Traffic, create_paths, move_paths, nothing_written
from labpce import Error, Open, StartTls, build, tls_context

KEY, NEXT_KEY = "first-secret-7Qx", "second-secret-9Zk"


class Credentials:
    """An authority, and the daemon's files at names that stay the same when they are renewed."""

    def __init__(self, directory):
        self.authority = Authority(directory)
        self.certificate, self.key, self.crl = (
            directory / f"head.{kind}" for kind in ("certificate", "key", "crl"))
        self.renew()
        self.revoke()

    def renew(self):
        self.identity = self.authority.issue(plan.HEAD)
        shutil.copy(self.identity.certificate, self.certificate)
        shutil.copy(self.identity.key, self.key)

    def revoke(self, *identities):
        shutil.copy(self.authority.revocation_list(*identities), self.crl)

    def block(self, trust=None):
        trust = trust or f"ca {self.authority.certificate}; crl {self.crl}"
        return f"{EAGER}; tls {{ certificate {self.certificate}; key {self.key}; {trust} }}"

    def server(self, identity=None, version=None):
        identity = identity or self.authority.issue(plan.PCE)
        return tls_context(identity.certificate, identity.key, self.authority.certificate, version)


@pytest.fixture
def credentials(tmp_path):
    return Credentials(tmp_path)


def assert_steers(lab, session):
    with Traffic(lab, create_paths(session)) as traffic:
        move_paths(session, "south")
        traffic.wait_for("south")


def client_serial(session):
    return int(session.socket.getpeercert()["serialNumber"], 16)


@pytest.mark.parametrize("version, name", [
    (ssl.TLSVersion.TLSv1_2, "TLSv1.2"), (ssl.TLSVersion.TLSv1_3, "TLSv1.3"),
], ids=["1.2", "1.3"])
def test_a_path_that_came_by_tls_carries_packets(lab, daemon, listen, credentials, version, name):
    pce = listen(tls=credentials.server(version=version))
    daemon.start(configuration(STEER, pce=credentials.block()))
    session = pce.establish()
    assert client_serial(session) == credentials.identity.serial
    assert_steers(lab, session)
    shown, = daemon.json("show", "pce")
    assert (shown["security"], shown["tls_version"]) == ("tls", name)


def test_a_pce_is_known_by_its_name_or_its_fingerprint(lab, daemon, listen, credentials):
    identity = credentials.authority.issue("pce.example.net")
    pce = listen(tls=credentials.server(identity))
    named = f"ca {credentials.authority.certificate}; peer-name pce.example.net"
    daemon.start(configuration(STEER, pce=credentials.block(named)))
    create_paths(pce.establish())

    daemon.restart(configuration(STEER, pce=credentials.block(
        f"fingerprint {'0' * 64}; fingerprint {identity.fingerprint}; fingerprint {'f' * 64}")))
    move_paths(pce.establish(), "south")
    assert lab.probe().took(plan.VIA_SOUTH)


def test_a_certificate_from_another_authority_is_refused(daemon, listen, credentials, tmp_path):
    pce = listen(tls=credentials.server(Authority(tmp_path).issue(plan.PCE)))
    daemon.start(configuration(pce=credentials.block()))
    with pytest.raises(OSError):
        pce.establish()
    daemon.wait_log("certificate is not trusted")
    assert "not trusted" in daemon.json("show", "pce")[0]["reason"]
    assert not pce.sessions[0].pending(Open)


def test_there_is_no_fall_back_to_clear_text(lab, daemon, pce, credentials):
    """RFC 8253 §3.3: 25/4 offers to go on without TLS."""
    daemon.start(configuration(pce=credentials.block()))
    first = pce.accept()
    first.wait(StartTls)
    first.send(build.pcerr(build.error_object(25, 4)))
    first.wait_closed()

    second = pce.accept()
    second.wait(StartTls)
    second.send(build.open_message(), build.keepalive(), build.pcinitiate(
        second.creation(1, "gold", plan.VIA_NORTH, color=100, endpoint=plan.TAIL)))
    second.wait(Error)
    second.wait_closed()
    assert not first.pending(Open) and not second.pending(Open) and not lab.our_routes()


def test_a_reload_takes_up_new_certificates(lab, daemon, listen, credentials):
    identity = credentials.authority.issue(plan.PCE)
    pce = listen(tls=credentials.server(identity))
    daemon.start(configuration(STEER, pce=credentials.block()))
    first = pce.establish()

    with Traffic(lab, create_paths(first)) as traffic:
        with nothing_written(lab):
            credentials.renew()
            daemon.reload()
            first.settle()

            # Half a renewal is refused, and the session goes on.
            shutil.copy(credentials.authority.issue(plan.HEAD).key, credentials.key)
            assert "is not that of the certificate" in daemon.reload(check=False).stderr
            first.settle()

            credentials.renew()
            credentials.revoke(identity)
            daemon.reload()
            first.wait_closed()
            daemon.wait_log("revoked")

            pce.tls = credentials.server()
            second = pce.establish()
        assert client_serial(second) == credentials.identity.serial
        move_paths(second, "south")
        traffic.wait_for("south")


@pytest.mark.parametrize("address", [plan.PCE, plan.PCE4], ids=["ipv6", "ipv4"])
def test_a_path_that_came_under_tcp_md5_carries_packets(lab, daemon, listen, address):
    pce = listen(address, md5_key=KEY)
    daemon.start(configuration(STEER, address=address, pce=f"tcp-md5 key {KEY}"))
    assert_steers(lab, pce.establish())
    assert daemon.json("show", "pce")[0]["security"] == "tcp-md5"


def test_a_wrong_tcp_md5_key_gets_no_connection_until_a_reload_mends_it(lab, daemon, listen):
    pce = listen(md5_key=NEXT_KEY)
    key_file = daemon.directory / "md5.key"
    key_file.touch(0o600)
    key_file.write_text(KEY + "\n")
    daemon.start(configuration(STEER, pce=f"tcp-md5 key-file {key_file}"))
    with pytest.raises(TimeoutError):
        pce.accept(timeout=0.3)
    assert daemon.json("show", "pce")[0]["state"] == "connecting"

    key_file.write_text(NEXT_KEY + "\n")
    daemon.reload()
    assert_steers(lab, pce.establish())


def test_no_key_shows_in_the_log_the_output_or_the_store(lab, daemon, listen, credentials):
    pce = listen(tls=credentials.server(), md5_key=KEY)
    good = configuration(STEER, pce=f"{credentials.block()}; tcp-md5 key {KEY}")
    daemon.start(good, arguments=["--verbose"])
    trace = lab.head.spawn(program("srheadctl"), "-s", daemon.socket, "-j", "trace", text=True,
                           stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert "listening" in trace.stderr.readline()
    assert_steers(lab, pce.establish())
    assert daemon.json("show", "pce")[0]["security"] == "tls+tcp-md5"

    results = [daemon.run(*command, check=False) for command in (
        ("show", "config"), ("show", "pce", "main"), ("-j", "show", "pce"), ("metrics",),
        ("doctor", "--config", daemon.config_file))]
    assert all(result.stdout for result in results)
    for slip in (f"tcp-md5 {KEY}", f"tcp-md5 key {KEY} {KEY}", f'tcp-md5 key "{KEY}',
                 f"tcp-md5 key {KEY * 9}", f"tcp-md5 key-file {credentials.key}"):
        results.append(daemon.reload(configuration(pce=slip), check=False))
        assert results[-1].returncode == 1
    daemon.stop()

    said = "\n".join([*daemon.log, *trace.communicate(timeout=10),
                      *(result.stdout + result.stderr for result in results),
                      (daemon.state_directory / "store").read_text("latin-1")])
    assert "PCInitiate" in said
    for secret in (KEY, KEY.encode().hex(), *credentials.key.read_text().splitlines()[1:-1]):
        assert secret not in said
