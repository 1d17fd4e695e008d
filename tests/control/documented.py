"""The manual page, the completion and docs/json.md cover all that srheadctl has.

Usage: documented.py SRHEADCTL, in the root of the source tree.
"""

import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

PROGRAM = sys.argv.pop(1)
MANUAL = Path("man/srheadctl.8")
JSON = Path("docs/json.md").read_text()


def output(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def sources(*directories):
    return "".join(file.read_text() for name in directories for file in Path(name).rglob("*.c"))


def flags(*command):
    return set(re.findall(r"^  (?:-\w, )?(--[a-z-]+)", output(PROGRAM, *command, "--help"), re.M))


def completions(*words, program=PROGRAM):
    script = ('. packaging/srheadctl.bash; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
              '_srheadctl; echo "${COMPREPLY[*]}"')
    return set(output("bash", "-c", script, "bash", program, *words).split())


COMMANDS = [name.split() for name in re.findall(r"^  ([a-z]+(?: [a-z]+)?) ",
                                                output(PROGRAM, "--help"), re.M)]


class Documented(unittest.TestCase):
    def assert_quoted(self, words, at_least):
        self.assertGreaterEqual(len(words), at_least, "the pattern no longer finds them")
        self.assertEqual({word for word in words if f"`{word}`" not in JSON}, set())

    def test_the_manual_has_every_command_and_flag(self):
        text = MANUAL.read_text()
        self.assertGreaterEqual(len(COMMANDS), 20)
        for command in COMMANDS:
            self.assertRegex(text, rf"(?m)^\.It (Xo\n\.)?Cm {' '.join(command)}\b")
            for flag in flags(*command):
                self.assertRegex(text, rf"Fl {flag[1:]}(?![\w-])")
        for letter, flag in re.findall(r"-(\w), -(-[a-z-]+)", output(PROGRAM, "--help")):
            self.assertIn(f".It Fl {letter} , Fl {flag}", text)

    def test_the_completion_has_every_command_and_flag(self):
        self.assertEqual(completions(""), {command[0] for command in COMMANDS})
        for command in COMMANDS:
            self.assertIn(command[-1], completions("-t", "5", *command[:-1], ""))
            self.assertEqual(completions(*command, "-"), flags(*command))

    def test_the_completion_offers_only_harmless_names(self):
        with tempfile.TemporaryDirectory() as directory:
            program = Path(directory, "srheadctl")
            names = "".join(f'{{"name": "{name}", "color": 1}},\n'
                            for name in ("gold", "$(echo ran)", "a b", "-j", "*"))
            program.write_text(f"#!/bin/sh\ncat <<'END'\n[\n{names}END\n")
            program.chmod(0o700)
            self.assertEqual(completions("ping", "", program=program), {"gold"})

    def test_every_field_is_described(self):
        code = sources("src/control", "src/srheadctl")
        fields = set(re.findall(r'\b(?:put|line|write)(?:_\w+)?\(\s*[\w.>-]+,\s*"(\w+)"', code))
        self.assert_quoted(fields - {"record", "done", "listening"}, 150)

    def test_every_metric_is_described_and_no_other(self):
        metrics = set(re.findall(r'"(srhead_\w+)"', sources("src/control")))
        self.assert_quoted(metrics, 30)
        self.assertEqual(set(re.findall(r"`(srhead_\w+)`", JSON)), metrics)

    def test_every_request_is_described(self):
        code = sources("src/control")
        self.assert_quoted(set(re.findall(r'(?:\.name = |ENTRY_COMMAND\()"([a-z ]+)"', code)), 18)
        self.assert_quoted(set(re.findall(r"MEMBER\((\w+), KIND", code)), 20)

    def test_every_cause_of_a_warning_is_described_and_known_to_doctor(self):
        code = Path("src/control/warnings.c").read_text()
        causes = set(re.findall(r'\bwarn\w*\(warnings, "([a-z-]+)"', code))
        self.assert_quoted(causes, 13)
        doctor = Path("src/srheadctl/doctor/paths.c").read_text()
        self.assertEqual({cause for cause in causes if f'"{cause}"' not in doctor}, set())

    def test_every_check_of_doctor_is_described(self):
        self.assert_quoted(set(re.findall(r'{ "([\w-]+)", check_', sources("src/srheadctl"))), 14)


unittest.main()
