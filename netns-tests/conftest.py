"""The fixtures of the namespace tests; docs/lab.md describes them."""

import os

import pytest

from lab import Daemon, Lab, configuration, plan
from lab.bgp import Speaker
from lab.support import missing_support
from lab.vpn import Vpn
from labpce import Pce

_TRANSCRIPT_LINES = 40


def pytest_report_header():
    return f"kernel: {os.uname().release}"


def pytest_collection_modifyitems(items):
    """FRR's network is built last, so that its fourteen daemons slow no other test."""
    items.sort(key=lambda item: "vpn" in getattr(item, "fixturenames", ()))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Shows the daemon's log and its last PCEP messages with a failure."""
    report = (yield).get_result()
    fixtures = getattr(item, "funcargs", None) or {}
    if not report.failed:
        return
    if "daemon" in fixtures:
        report.sections.append(("srheadd", "\n".join(fixtures["daemon"].log[-_TRANSCRIPT_LINES:])))
    for pce in getattr(fixtures.get("listen"), "pces", ()):
        events = [event for session in pce.sessions for event in session.events]
        lines = map(repr, events[-_TRANSCRIPT_LINES:])
        report.sections.append((f"received by {pce.address}", "\n".join(lines)))


def _require_support():
    if reason := missing_support():
        pytest.fail(f"{reason} scripts/test runs these tests in a guest", pytrace=False)


@pytest.fixture(scope="session")
def shared_lab():
    _require_support()
    network = Lab()
    yield network
    network.close()


@pytest.fixture(scope="session")
def shared_vpn():
    _require_support()
    network = Vpn()
    yield network
    network.close()


@pytest.fixture
def vpn(shared_vpn):
    """FRR 10's network. In a test that asks for it, `lab` and all built on it are that network."""
    shared_vpn.converge()
    yield shared_vpn
    shared_vpn.reset()


@pytest.fixture
def lab(request):
    if "vpn" in request.fixturenames:
        yield request.getfixturevalue("vpn").lab
    else:
        network = request.getfixturevalue("shared_lab")
        yield network
        network.reset()


@pytest.fixture
def listen(lab):
    """listen(address, ...) gives a listening Pce. Any violation that it sees fails the test."""
    def make(address=plan.PCE, *arguments, **options):
        options.setdefault("headend", plan.HEAD)
        with lab.pce.entered():
            make.pces.append(Pce(address, *arguments, **options))
        return make.pces[-1]

    make.pces = []
    yield make
    for pce in make.pces:
        pce.close()
    for pce in make.pces:
        for session in pce.sessions:
            if session.violation:
                raise session.violation


@pytest.fixture
def pce(listen):
    return listen()


@pytest.fixture
def reflector(lab):
    """A BGP speaker that listens on lab.bgp.REFLECTOR."""
    speaker = Speaker(lab.pce)
    yield speaker
    speaker.close()


@pytest.fixture
def daemon(lab, listen):
    """Not yet started. It stops before the PCEs do, so that its last words are judged too."""
    srheadd = Daemon(lab.head)
    yield srheadd
    srheadd.close()


@pytest.fixture
def connect(daemon, pce):
    """connect(extra, ...) starts the daemon with configuration(extra, ...), and gives a Session."""
    def start(extra="", *, open_message=None, **options):
        daemon.start(configuration(extra, **options))
        return pce.establish(open_message)

    return start


@pytest.fixture
def session(connect):
    return connect()
