"""The lab PCE itself, against bytes spelled out from the RFCs' figures. Needs no privileges."""

import itertools
import socket
import ssl
import subprocess
import threading
from pathlib import Path

import pytest

from lab.pki import Authority
from labpce import (
    Closed, Error, Keepalive, MessageType, Pce, Report, State, Violation, build, decode, refused,
    tls_context,
)
from labpce.listener import set_md5_key

SID = "fc000000 00050000 00000000 00000001"
NODE = "20010db8 00000000 00000000 00000005"
PCC_OPEN = bytes.fromhex("2001002c 01100028 201e7800 00100004 00000005"
                         "00220012 00000001 03000000 001b0006 00000002 2c0a0000")
END_OF_SYNC = bytes.fromhex("200a0010 20100008 00000000 07100004")


@pytest.mark.parametrize("built, expected", [
    (build.close(2), "2007000c 0f100008 00000002"),
    (build.srp(7, remove=True), "21100014 00000001 00000007 001c0004 00000003"),
    (build.srp(7, control=True, pst=None), "2110000c 00000002 00000007"),
    (build.lsp(5, build.path_name("a"), pce_allocation=True),
     "20100010 00005809 00110001 61000000"),
    (build.setup_types([3]), "00220005 00000001 03000000"),
    (build.setup_types([3], build.srv6_capability(2, [(44, 10)])),
     "00220012 00000001 03000000 001b0006 00000002 2c0a0000"),
    (build.segment("fc00:0:5::1", verify=True), f"2818000a 0000ffff {SID}"),
    (build.segment(nai="2001:db8::5", loose=True), f"a8182001 0000ffff {NODE}"),
    (build.segment("fc00:0:5::1", "2001:db8::5", behavior=1, structure=(32, 16, 16, 0)),
     f"28302004 00000001 {SID} {NODE} 20101000 00000000"),
    (build.segment(nai=("2001:db8::5", 1, "2001:db8::5", 2)),
     f"28306001 0000ffff {NODE} 00000001 {NODE} 00000002"),
    (build.binding(), "00370004 02000000"),
    (build.binding(16, binding_type=0), "00370007 00000000 00010000"),
    (build.binding("fc00:0:5::1", binding_type=3, remove=True),
     f"0037001c 03800000 {SID} 0000000e 20101000"),
    (build.invalidation(), "00460004 00010000"),
    (build.sr_policy("192.0.2.1", 100, "192.0.2.9", originator="192.0.2.100", preference=200),
     "28100044 00000000 00060001 c0000201 001f0008 00000064 c0000209 0039001c 0a000000 00000000"
     "00000000 00000000 00000000 c0000264 00000001 003b0004 000000c8"),
    (build.multipath((3, [])), "2d100014 00000000 00000001 003d0004 00000003 07100004"),
    (build.cisco_policy(100), "22100010 00000009 00010004 00000064"),
], ids=itertools.count())
def test_builders_follow_the_figures(built, expected):
    assert built == bytes.fromhex(expected)


def report(*tlvs, srp_id=0, flags=State.ACTIVE << 4, path=build.ero("fc00:0:5::1")):
    return build.message(MessageType.PCRPT, build.srp(srp_id), build.lsp(1, *tlvs, flags=flags),
                         path)


def test_an_open_is_decoded():
    [opened] = decode(PCC_OPEN)
    assert (opened.keepalive, opened.dead_timer, opened.stateful) == (30, 120, 5)
    assert opened.resolves_nai and opened.max_sids == 10


def test_each_report_of_a_message_is_decoded_whole():
    hop = build.segment("fc00:0:5::1", ("2001:db8::1", "2001:db8::2"), structure=(32, 16, 16, 0))
    tlvs = build.path_name("gold") + build.binding("fc00:0:1::b", binding_type=3)
    path = (build.sr_policy("2001:db8::1", 100, "192.0.2.9", originator="192.0.2.100")
            + build.multipath((3, [hop]), (1, ["fc00:0:6::1"]))
            + build.path_attributes(1) + build.rro(hop))
    objects = report(tlvs, srp_id=9, path=path)[4:]

    first, second = decode(build.message(MessageType.PCRPT, objects, END_OF_SYNC[4:]))
    assert (first.srp_id, first.name, first.state, first.color) == (9, "gold", State.ACTIVE, 100)
    assert first.association.originator == "192.0.2.100" and first.binding_sids == ["fc00:0:1::b"]
    assert [each.weight for each in first.eros] == [3, 1] and first.rro == ["fc00:0:5::1"]
    assert first.eros[0].segments[0].nai == ("2001:db8::1", "2001:db8::2")
    assert second.plsp_id == 0


@pytest.mark.parametrize("message, complaint", [
    (build.message(MessageType.KEEPALIVE, version=2), "version 1"),
    (build.message(MessageType.KEEPALIVE, build.ero()), "cannot be the objects"),
    (build.pcupd(build.srp(1), build.lsp(1), build.ero()), "does not send"),
    (report(path=b""), "cannot be the objects"),
    (report(path=build.rro() + build.ero()), "cannot be the objects"),
    (report(build.tlv(17, b"a", padding=b"x")), "not 0"),
    (report(build.tlv(17, b"a", length=40)), "wrong length"),
    (report(build.tlv(20, bytes(8))), "too many"),
    (report(build.tlv(999)), "not expected"),
    (report(flags=0x100), "unassigned flags"),
    (report(path=build.ero(build.segment("fc00::1", flags=0))), "F flag"),
    (report(path=build.ero(build.segment("fc00::1", trailer=bytes(8)))), "too many"),
    (report(path=build.ero() + build.rro(build.segment("fc00::1", loose=True))), "type 168"),
    (report(path=build.association("::1", build.policy_id(1, "::2")) + build.ero()), "CPATH-ID"),
    (build.message(MessageType.PCRPT, build.lsp(1), build.ero("fc00::1")), "setup type 3"),
], ids=itertools.count())
def test_the_decoder_refuses(message, complaint):
    with pytest.raises(Violation, match=complaint):
        decode(message)


def receive(pcc):
    """One message."""
    data = b""
    while len(data) < (size := int.from_bytes(data[2:4], "big") if len(data) >= 4 else 4):
        data += pcc.recv(size - len(data)) or pytest.fail("the PCE hung up")
    return data


def greet(pcc):
    pcc.sendall(PCC_OPEN + build.keepalive() + END_OF_SYNC)


@pytest.fixture
def pair():
    with Pce("127.0.0.1", 0) as pce, socket.create_connection((pce.address, pce.port), 10) as pcc:
        greet(pcc)
        yield pce.establish(build.open_message(keepalive=1)), pcc


def test_a_session_keeps_a_database_from_split_reports(pair):
    session, pcc = pair
    pcc.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for byte in report(build.path_name("gold"), build.binding("fc00::b"), srp_id=1):
        pcc.send(bytes([byte]))
    assert session.create("gold", ["fc00:0:5::1"]).up

    pcc.sendall(report(flags=State.DOWN))
    assert session.wait_lsp("gold", lambda path: not path.up).binding_sids == ["fc00::b"]
    assert session.wait(Report).state == State.DOWN

    pcc.sendall(report(flags=0x4))
    session.wait_removed("gold")


def test_a_refusal_is_matched_by_srp_id_and_code(pair):
    session, pcc = pair
    for srp_id in (2, 1):
        pcc.sendall(build.pcerr(build.srp(srp_id), build.error_object(10, 10 + srp_id)))

    with refused(10, 11):
        session.create("a", [])
    with pytest.raises(AssertionError, match="got PCErr 10/12"), refused(10, 11):
        session.create("b", [])


def test_a_wait_ends_with_its_cause(pair):
    session, pcc = pair
    with pytest.raises(TimeoutError):
        session.wait(Error, timeout=0.01)
    pcc.shutdown(socket.SHUT_WR)
    with pytest.raises(Closed):
        session.wait(Error)


def test_a_violation_ends_every_wait(pair):
    session, pcc = pair
    pcc.sendall(report())
    with pytest.raises(Violation, match="no name"):
        session.wait(Keepalive)


def test_keepalives_go_out_by_themselves(pair):
    _, pcc = pair
    assert [receive(pcc)[1] for _ in range(3)] == [1, 2, 2]


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_a_session_runs_over_tls(tmp_path, version):
    authority = Authority(tmp_path)
    ours, theirs = authority.issue("127.0.0.1"), authority.issue("head.example")
    client = ssl.create_default_context(cafile=authority.certificate)
    client.load_cert_chain(theirs.certificate, theirs.key)

    def act_as_pcc(port):
        with socket.create_connection(("127.0.0.1", port), 10) as pcc:
            pcc.sendall(build.start_tls())
            assert receive(pcc) == build.start_tls()
            with client.wrap_socket(pcc, server_hostname="127.0.0.1") as secure:
                greet(secure)
                while secure.recv(100):
                    pass

    context = tls_context(ours.certificate, ours.key, authority.certificate, version)
    with Pce("127.0.0.1", 0, tls=context) as pce:
        thread = threading.Thread(target=act_as_pcc, args=(pce.port,))
        thread.start()
        assert pce.establish().socket.version() == version.name.replace("_", ".")
    thread.join()


@pytest.mark.parametrize("key, connects", [("right", True), ("wrong", False), (None, False)])
def test_tcp_md5_lets_in_only_the_key(key, connects):
    with Pce("127.0.0.1", 0, md5_key="right") as pce, socket.socket() as pcc:
        if key:
            set_md5_key(pcc, key)
        pcc.settimeout(5 if connects else 0.2)
        assert (pcc.connect_ex((pce.address, pce.port)) == 0) == connects


def test_the_command_line_drives_a_session(tmp_path):
    command = [Path(__file__).parents[3] / "scripts/labpce", "--socket", tmp_path / "socket"]

    def start(*arguments):
        return subprocess.Popen(command + list(arguments), stdout=subprocess.PIPE,
                                stderr=subprocess.STDOUT, text=True)

    with start("serve", "--listen", "127.0.0.1", "--port", "0") as server:
        try:
            port = int(server.stdout.readline().split()[-1])
            with socket.create_connection(("127.0.0.1", port), 30) as pcc:
                greet(pcc)
                assert "session up, MSD 10" in server.stdout.readline()

                adding = start("add", "gold", "--color", "7", "--endpoint", "::9", "fc00:0:5::1")
                request = [receive(pcc) for _ in range(3)][-1]
                assert build.ero("fc00:0:5::1") in request and build.policy_id(7, "::9") in request
                pcc.sendall(report(build.path_name("gold\033"), srp_id=1))
                assert adding.communicate()[0] == "gold\\x1b: active, segments fc00:0:5::1\n"

                deleting = start("delete", "silver")
                assert "no path is named 'silver'" in deleting.communicate()[0]
                assert deleting.returncode == 1
        finally:
            server.terminate()
    assert not (tmp_path / "socket").exists()
