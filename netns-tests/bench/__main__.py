"""The options and the table. scripts/bench builds, and then runs this in netns-tests/."""

import argparse
import os
import platform
import re
import shutil
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

from lab import CommandFailed
from lab.support import missing_support

from . import (audit, colors, forwarding, furnished, igp, instructions, liveness, million, size,
               speed)
from .programs import Failure, tool
from .rig import Rig, Run
from .table import Row, markdown

TOP = Path(__file__).resolve().parents[2]

MEASURES = {measure.__name__: measure for measure in (
    speed.burst, speed.pathd, speed.latency, size.scale, size.memory, size.restart, million.million,
    speed.failover, speed.affected, speed.steer, size.foreign, size.show, size.parse,
    liveness.switch, forwarding.packets, liveness.probes, igp.isis, audit.audit, colors.colors,
    furnished.furnished)}

NOTES = """\
- A policy has three SIDs, an SR Policy association, an endpoint route and a binding SID. The store
  and the log are on tmpfs. A time runs from the first request sent to the last report read.
- The floor is a libmnl loop that writes the same routes in batches of 128. It and `ip -batch`
  update as the daemon must: they add the new route at a second metric, then delete the old one.
- pathd has no SRv6 in PCEP. It gets SR-MPLS paths of three labels, and installs no route.
  It holds an answer back for about 250 ms even when idle, which is most of its latency.
- The daemon's CPU for probes includes their whole way through the lab's namespaces."""


def _names(text):
    for name in text.split(","):
        if name not in MEASURES:
            raise argparse.ArgumentTypeError(f"no measure '{name}'")
    return text.split(",")


def _positive(kind):
    def number(text):
        if not 0 < kind(text) < float("inf"):
            raise ValueError
        return kind(text)
    return number


def parse_options():
    parser = argparse.ArgumentParser(
        "scripts/bench", formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False,
        description="Measures the daemon beside its references, and prints a Markdown table.",
        epilog="measures:\n" + "".join(f"  {name:10}{each.__doc__}\n"
                                       for name, each in MEASURES.items())
        + "\nA missed target is no failure. Status 1 means that some work was done wrong or not\n"
          "at all, and 125 that the guest failed.")
    add = parser.add_argument
    add("--only", type=_names, default=list(MEASURES), metavar="NAME,...", help="these measures")
    add("--scale", type=_positive(float), metavar="F", help="multiply every size (1)")
    add("--repeat", type=_positive(int), metavar="N",
        help="take medians of N runs, and of N/3 at the largest sizes (3)")
    add("--kernel", choices=("6.1", "6.12"), help="run in a guest with this kernel")
    add("--icount", action="store_true",
        help="run in a guest whose clock counts instructions, which the host's load cannot sway")
    add("--build-dir", metavar="DIR", help="build here (build-bench)")
    add("--smoke", action="store_true", help="only show that it all works, at a tiny scale")
    add("--instructions", action="store_true", help="count instructions natively instead")
    add("--perf", type=_names, metavar="NAME", help="profile each timed part of this measure")
    add("--check-options", action="store_true", help=argparse.SUPPRESS)
    add("--native", type=float, help=argparse.SUPPRESS)  # the yardstick's time, in a guest
    options = parser.parse_args()

    options.only = options.perf or options.only
    options.scale = options.scale or (0.002 if options.smoke else 1)
    options.repeat = options.repeat or (1 if options.smoke or options.perf else 3)
    return options


def yardstick():
    return float(subprocess.check_output([tool("yardstick")]))


def describe_machine():
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M)
    return f"{model[1] if model else platform.machine()}, {os.cpu_count()} CPU"


def heading(run):
    machine = describe_machine()
    if run.options.native:
        machine = (f"a QEMU guest ({machine}) on {os.environ['SRHEAD_BENCH_HOST']}. Fixed work "
                   f"takes {run.factor:.1f} times as long there; native times are divided by that")
    if run.options.icount:
        machine += ". Its clock counts instructions"
    return f"Linux {platform.release()} on {machine}. Scale {run.options.scale:g}."


def measure(run, name):
    """Returns the rows, and whether the measure came to its end."""
    rows, began = [], time.monotonic()
    try:
        with closing(Rig(run)) as rig:
            rows += MEASURES[name](run, rig)
    except (Failure, CommandFailed, OSError, subprocess.TimeoutExpired) as error:
        print(f"{name} failed: {error}", file=sys.stderr)
        return [*rows, Row(name, str(error)[:200], result="**failed**")], False
    print(f"{name}: {time.monotonic() - began:.0f} s", *rows, sep="\n  ", file=sys.stderr)
    return rows, True


def measure_all(options):
    run = Run(options, yardstick() / options.native if options.native else 1)
    results = [measure(run, name) for name in options.only]
    rows = [row for some, _ in results for row in some] + list(speed.responsiveness(run))
    print("", heading(run), "", markdown(rows), "", NOTES, sep="\n")
    return 0 if all(finished for _, finished in results) else 1


def measure_in_guest(options):
    print("Booting Debian's stock kernel in QEMU.", file=sys.stderr)
    return subprocess.call([
        TOP / "scripts/vm", "--kernel", options.kernel or "6.12", "--timeout", "7200",
        "--memory", "10G" if "million" in options.only and options.scale > 0.1 else "3G",
        "--writable", options.output, *(["--icount"] if options.icount else []),
        "--env", f"SRHEAD_BENCH_HOST={describe_machine()}",
        sys.executable, "-m", "bench", *sys.argv[1:], f"--native={yardstick()}"])


def report_profiles(output):
    for data in sorted(output.glob("perf-*.data"), key=lambda file: file.stat().st_mtime):
        command = ["perf", "report", f"--input={data}", f"--kallsyms={output}/kallsyms",
                   "--stdio", "--quiet", "--force"]
        shares, symbols = (
            [line.rstrip() for line in subprocess.check_output(
                [*command, f"--sort={keys}"], text=True).splitlines() if line.strip()]
            for keys in ("comm,dso", "comm,dso,symbol"))
        data.with_suffix(".txt").write_text("\n".join([*shares, "", *symbols, ""]))
        print("", data.with_suffix(".txt"), *shares[:6], "", *symbols[:20], sep="\n")


def count_instructions(options):
    requests = max(1, round(10_000 * options.scale))
    print(f"| Request, in a burst of {requests:,} | Instructions | For callgrind_annotate |\n"
          "|---|---|---|")
    for verb, each, file in instructions.count(requests, options.output):
        print(f"| {verb} | {each:,.0f} | {file} |", flush=True)
    print("\nCounted: session, codec, PCC, policies, store, log and their libraries, in user "
          "space.\nNot counted: the netlink messages, as a double stands in for the kernel.")


def main():
    options = parse_options()
    if options.check_options:
        return 0
    options.output = Path(os.environ["SRHEAD_BUILD"], "profiles")
    if options.native:
        return measure_all(options)

    options.output.mkdir(exist_ok=True)
    if options.instructions or (options.smoke and options.only == list(MEASURES)):
        count_instructions(options)
    if options.instructions:
        return 0
    if options.perf:
        if not shutil.which("perf"):
            raise Failure("there is no perf; Debian's package is linux-perf")
        for file in (*options.output.glob("perf-*"), *options.output.glob("kallsyms")):
            file.unlink()
    in_guest = options.kernel or options.icount or missing_support()
    status = (measure_in_guest if in_guest else measure_all)(options)
    if options.perf:
        report_profiles(options.output)
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(f"scripts/bench: {failure}")
