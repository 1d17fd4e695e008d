"""The documentation keeps up with the programs: its flags exist, its examples parse, its links lead
somewhere. tests/config/manual.c does the same for srhead.conf(5)."""

import re
import subprocess
from pathlib import Path
from urllib.parse import unquote

import pytest

from lab import plan, program
from lab.pki import Authority

TOP = Path(__file__).parents[3]
PAGES = [TOP / "README.md", TOP / "CONTRIBUTING.md", *sorted(TOP.glob("docs/*.md"))]

FENCED = re.compile(r"^( *)```(?P<language>\w*)\n(?P<text>.*?)^\1```$", re.M | re.S)
INDENTED = re.compile(r"(?<=\n\n)(?: {4}.*\n)+")
STATEMENT = re.compile(
    r"\s*(headend \S+\s*(#|$)|locator \S+/|(pce|policy) \S+ \{|steer \S+ color|sid \S+ (node|adj)"
    r"|liveness (default|color|\{))", re.M)

# If a fragment has the first, and lacks the second, it gets the third.
CONTEXT = (
    (r"", r"^headend\b", f"headend {plan.HEAD}"),
    (r"binding-sid", r"^locator\b", f"locator {plan.HEAD_LOCATOR}"),
    (r"\bdynamic\b", r"^pce\s", f"pce main {{ address {plan.PCE} }}"),
)


def srheadd(*arguments):
    return subprocess.run([program("srheadd"), *arguments], capture_output=True, text=True)


def examples():
    for page in filter(Path.exists, PAGES):
        text = page.read_text()
        for block in FENCED.finditer(text):
            if block["language"] == "conf":
                line = text.count("\n", 0, block.start()) + 1
                yield pytest.param(block["text"], id=f"{page.name}:{line}")


def prose(page):
    return FENCED.sub("", page.read_text())


def anchors(page):
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.M)}


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    """A file for each statement that names one."""
    directory = tmp_path_factory.mktemp("secrets")
    authority = Authority(directory)
    router = authority.issue(plan.HEAD)
    (directory / "md5").write_text("secret\n")
    return {"certificate": router.certificate, "key": router.key, "ca": authority.certificate,
            "crl": authority.revocation_list(), "key-file": directory / "md5"}


def test_the_manual_and_the_help_have_every_flag_and_no_other():
    source = (TOP / "src/srheadd/main.c").read_text()
    flags = {(short, long) for long, short
             in re.findall(r"""\{ "([\w-]+)", \w+_argument, NULL, '(\w)' \}""", source)}
    letters = re.search(r'getopt_long\(argc, argv, "([\w:]+)"', source)[1].replace(":", "")
    assert {short for short, _ in flags} == set(letters)

    manual = (TOP / "man/srheadd.8").read_text()
    synopsis = manual[manual.index(".Sh SYNOPSIS"):manual.index(".Sh DESCRIPTION")]
    assert set(re.findall(r"^\.It Fl (\w) , Fl -([\w-]+)", manual, re.M)) == flags
    assert set(re.findall(r"(?:Fl|\|) (\w)\b", synopsis)) == set(letters)
    assert set(re.findall(r"^ +-(\w), --([\w-]+)", srheadd("--help").stdout, re.M)) == flags


@pytest.mark.parametrize("example", examples())
def test_an_example_parses(example, secrets, tmp_path):
    context = [line for present, absent, line in CONTEXT
               if re.search(present, example) and not re.search(absent, example, re.M)]
    example = re.sub(rf"(?<!\S)({'|'.join(secrets)})(?<!tcp-md5 key) +[^\s;}}]+",
                     lambda match: f"{match[1]} {secrets[match[1]]}", example)
    file = tmp_path / "srhead.conf"
    file.write_text("\n".join([example, *context]))
    result = srheadd("-n", "-c", file)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_are_fenced_as_conf(page):
    blocks = [block["text"] for block in FENCED.finditer(page.read_text()) if not block["language"]]
    assert not list(filter(STATEMENT.match, blocks + INDENTED.findall(prose(page))))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    for link in re.findall(r"\]\((?![a-z]+:)([^)\s]+)", re.sub(r"`[^`]*`", "", prose(page))):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor and target.suffix == ".md":
            assert anchor in anchors(target), link
