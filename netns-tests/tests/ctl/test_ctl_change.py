"""srheadctl changes things: steering, SIDs, reload and flush; and who may."""

import json
import os
import signal

from lab import configuration, plan, program

GOLD = f"""
policy gold {{
    color 100; endpoint {plan.TAIL}
    candidate a {{ segments node {plan.SOUTH} {plan.TAIL_DT6}; preference 200 }}
    candidate b {{ segments {" ".join(plan.VIA_NORTH)} }}
}}
"""
INTO_GOLD = f"color 100 endpoint {plan.TAIL}"
NOBODY = 65534


def steered(daemon):
    return [steer["prefix"] for steer in daemon.json("show", "steer")]


def test_entries_are_in_force_on_return_and_outlive_a_crash(lab, daemon):
    daemon.start(configuration(GOLD))
    daemon.run("steer", "add", plan.SERVER_NET, *INTO_GOLD.split())
    assert lab.probe().took(plan.VIA_NORTH)
    daemon.run("sid", "add", plan.SOUTH_END, "node", plan.SOUTH)
    assert lab.probe().took(plan.VIA_SOUTH)

    with lab.head.route_changes() as changes:
        daemon.restart(kill=True)
    assert changes == []
    daemon.run("sid", "delete", f"{plan.SOUTH_END} ")
    assert lab.probe().took(plan.VIA_NORTH)
    assert daemon.json("steer", "delete", plan.SERVER_NET)["changed"] == 1
    assert not lab.probe().segments


def test_many_entries_come_from_standard_input(lab, daemon):
    daemon.start(configuration(GOLD + f"steer {plan.SERVER_NET} {INTO_GOLD}"))
    prefixes = [f"2001:db8:900:{number:x}::/64" for number in range(1, 301)]
    lines = "\ufeff# saved by an editor\r\n\r\n" + "".join(
        f"steer {prefix} {INTO_GOLD}  # a comment\r\n" for prefix in prefixes)

    bad = daemon.run("steer", "add", input=lines + "10.0.0.0/8 colr 1", check=False)
    assert bad.returncode == 1 and "line 303" in bad.stderr and '"color"' in bad.stderr
    bad = daemon.run("steer", "add", input=lines.replace("\n", ""), check=False)
    assert bad.returncode == 1 and "has a CR inside" in bad.stderr
    assert steered(daemon) == [plan.SERVER_NET]

    extra = f"{plan.SERVER_NET} color 5\n10.0.0.0/8 color 5"
    partly = daemon.run("-j", "steer", "add", "-", input=lines + extra, check=False)
    outcome = json.loads(partly.stdout)
    assert (partly.returncode, outcome["ok"], outcome["changed"]) == (1, False, 301)
    assert "configuration file" in outcome["refused"][0]["reason"]
    assert [warning["entry"] for warning in outcome["warnings"]] == ["10.0.0.0/8 color 5"]
    assert set(prefixes) <= {route.prefix for route in lab.our_routes()}

    daemon.run("steer", "delete", input=lines + "10.0.0.0/8")
    assert steered(daemon) == [plan.SERVER_NET]


def test_a_line_of_standard_input_may_be_continued(daemon):
    daemon.start(configuration())
    daemon.run("steer", "add", input="steer 10.0.0.0/8 \\\r\n  color 5 vrf\\\no'a # a\\\n"
                                     'steer\\\n10.1.0.0/16 vrf "a#b" \\\ncolor 6 # b\\\n')
    cut = daemon.run("steer", "add", input="10.2.0.0/16 color 7 \\\n", check=False)
    assert cut.returncode == 1 and "line 1: it ends in a backslash" in cut.stderr
    assert {(each["prefix"], each["color"], each["vrf"]) for each in daemon.json("show", "steer")
            } == {("10.0.0.0/8", 5, "o'a"), ("10.1.0.0/16", 6, "a#b")}


def test_standard_input_has_the_quotes_and_comments_of_the_file(daemon):
    endings = ["vrf a#b", "vrf 'a#b' # c", "vrf o'a # it's", r'vrf "a\"#b" # "', r"vrf 'a\' # '",
               """"vrf"'a#b'""", "vrf\u00a0'a#b'", "vrf \u200b'a#b'", "vrf a; # b"]
    lines = "".join(f"steer 10.{number}.0.0/16 color 5 {ending}\n"
                    for number, ending in enumerate(endings))

    def vrfs():
        return {each["prefix"]: each["vrf"] for each in daemon.json("show", "steer")}

    daemon.start(configuration(lines))
    of_the_file = vrfs()
    daemon.reload(configuration())
    daemon.run("steer", "add", input=lines)
    assert vrfs() == of_the_file and len(of_the_file) == len(endings)


def test_an_entry_is_deleted_whatever_its_vrf_is_called(daemon):
    daemon.start(configuration())
    daemon.run("steer", "add", "10.0.0.0/8 color 5 vrf colorado")
    daemon.run("steer", "delete", "10.0.0.0/8 vrf colorado")
    assert steered(daemon) == []


def test_reload_answers_with_the_routes_or_the_error(lab, daemon):
    daemon.start(configuration(GOLD))
    daemon.run("steer", "add", f"{plan.SERVER_NET} color 5")
    refusal = daemon.reload(configuration("polcy x {}"), check=False)
    assert refusal.returncode == 1 and f"{daemon.config_file}:7:1: " in refusal.stderr

    daemon.reload(configuration(GOLD + f"steer {plan.SERVER_NET} {INTO_GOLD}"))
    assert lab.probe().took(plan.VIA_NORTH)
    daemon.restart(configuration(GOLD))
    assert steered(daemon) == []


def test_flush_removes_everything_until_a_reload(lab, daemon, connect):
    session = connect(GOLD)
    session.create("silver", plan.VIA_SOUTH, color=200, endpoint=plan.SOUTH)
    daemon.run("steer", "add", f"{plan.SERVER_NET} {INTO_GOLD}")

    assert daemon.json("flush")["ok"]
    assert lab.our_routes() == [] and daemon.json("show", "policy") == []
    daemon.reload()
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)
    daemon.restart()
    assert [policy["name"] for policy in daemon.json("show", "policy")] == ["gold"]
    assert steered(daemon) == []


def test_flush_works_without_the_daemon_but_never_behind_its_back(lab, daemon, session):
    session.create("gold", plan.VIA_NORTH, color=100, endpoint=plan.TAIL)
    daemon.run("steer", "add", f"{plan.SERVER_NET} {INTO_GOLD} table 7")
    routes = len(lab.our_routes())
    for directory in (daemon.state_directory, daemon.directory / "other"):
        astray = daemon.run("-s", daemon.directory / "other.sock", "-d", directory, "flush",
                            check=False)
        assert astray.returncode == 1 and "nothing was removed" in astray.stderr
    assert len(lab.our_routes()) == routes

    daemon.kill()
    assert f"removed {routes} routes" in daemon.text("-d", daemon.state_directory, "flush")
    assert lab.our_routes() == [] and plan.DEVICE not in lab.head.devices()
    daemon.start()
    assert daemon.json("show", "policy") == [] and steered(daemon) == []


def test_flush_leaves_the_state_to_its_owner(daemon):
    daemon.directory.chmod(0o755)
    os.chown(daemon.state_directory, NOBODY, NOBODY)
    daemon.run("-d", daemon.state_directory, "flush")
    assert {file.stat().st_uid for file in daemon.state_directory.iterdir()} == {NOBODY}


def test_another_user_is_kept_out_even_if_the_mode_is_opened(lab, daemon):
    daemon.start(configuration(GOLD))
    daemon.directory.chmod(0o755)

    def flush_as_nobody():
        with open(program("srheadctl")) as file:  # The build directory may be closed to others.
            return lab.head.run(f"/proc/self/fd/{file.fileno()}", "-s", daemon.socket, "-d",
                                daemon.state_directory, "flush", pass_fds=[file.fileno()],
                                user=NOBODY, group=NOBODY, check=False)

    by_mode = flush_as_nobody()
    assert by_mode.returncode == 3 and "Permission denied" in by_mode.stderr
    daemon.socket.chmod(0o666)
    by_credentials = flush_as_nobody()
    assert by_credentials.returncode == 1 and "permission denied" in by_credentials.stderr
    daemon.wait_log(f"refused a client of user {NOBODY}")
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_the_exit_status_tells_a_mistake_from_a_missing_daemon(daemon):
    for arguments, status, words in ((("show", "policies"), 2, "one of: pce, bgp"),
                                     (("show", "pce"), 3, "is srheadd running?")):
        result = daemon.run("-j", *arguments, check=False)
        assert result.returncode == status and words in result.stderr
        assert words in json.loads(result.stdout)["error"]

    daemon.start()
    daemon.signal(signal.SIGSTOP)
    frozen = daemon.run("--timeout", "1", "show", "pce", check=False)
    assert frozen.returncode == 3 and "has not answered" in frozen.stderr
