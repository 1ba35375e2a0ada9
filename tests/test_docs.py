"""The manual agrees with the code."""

import re
import runpy
from pathlib import Path

import pytest

from rsced import flows

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_generated_pages_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert path.read_text() == text, "run: make docs"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_code_names_exist(page):
    text = page.read_text()
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()
    for file, name in re.findall(r"`((?:data|models|settlement|flows|cli|benchmarks)/[\w/]+\.py)(?::(\w+))?`", text):
        assert re.search(rf"\b{name}\b", (ROOT / file).read_text()), f"{file}:{name}"


@pytest.mark.parametrize("name", flows.PUBLIC)
def test_the_public_api_is_listed(name):
    assert getattr(flows, name)
    assert f"`{name}" in (ROOT / "docs/python.md").read_text()
