"""docs/conformance.md names only tests that exist, and leaves no requirement without a proof."""

import re
from pathlib import Path

TOP = Path(__file__).parents[3]
PAGE = (TOP / "docs" / "conformance.md").read_text()


def existing_tests():
    names = set()
    for file in (TOP / "netns-tests").rglob("test_*.py"):
        names.update(re.findall(r"^def (test_\w+)\(", file.read_text(), re.MULTILINE))
    for file in (TOP / "tests").glob("*/*.c"):
        names.update(re.findall(r"\bcmocka_unit_test\w*\(\s*(\w+)", file.read_text()))
    return names


def named_tests(text):
    """Statements and options are spelled with hyphens, so an underscore marks a test."""
    return set(re.findall(r"`(\w+_\w+)`", text))


def test_every_named_test_exists():
    assert named_tests(PAGE)
    assert named_tests(PAGE) - existing_tests() == set()


def test_every_requirement_has_a_test_or_a_reason():
    chapters = dict(re.findall(r"^## RFC (\d+)\n(.*?)(?=^## |\Z)", PAGE, re.MULTILINE | re.DOTALL))
    assert list(chapters) == ["9603", "9604", "9862"]
    for chapter in chapters.values():
        proofs = re.findall(r"^\| \d.*\| (.*) \|$", chapter, re.MULTILINE)
        assert proofs
        assert [proof for proof in proofs
                if not named_tests(proof) and not proof.startswith("Not applicable: ")] == []
