"""The manual refers only to what exists."""

import re

from project import ROOT


def test_each_test_that_the_promises_name_exists():
    sources = "".join(
        f.read_text() for f in (ROOT / "tests").rglob("*") if f.suffix in (".py", ".c")
    )
    tests = set(re.findall(r"^(?:def test_|TEST\()(\w+)", sources, re.M))
    named = set(
        re.findall(r"`((?:[a-z0-9]+_){2,}[a-z0-9]+)`", (ROOT / "docs/promises.md").read_text())
    )
    assert named and named - tests == set()


def test_each_link_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
