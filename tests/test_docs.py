"""The manual's Python examples run as doctests. These are its other promises."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pysurveyrank as psr
from pysurveyrank.cli.commands import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_reference_is_current():
    expected = runpy.run_path(ROOT / "scripts" / "write_reference.py")["reference"]()
    assert (ROOT / "docs" / "reference.md").read_text("utf-8") == expected, "run: make reference"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_s_commands_run():
    lines = re.findall(r"^pysurveyrank (.*)", PAGES[0].read_text("utf-8"), flags=re.M)
    assert [CliRunner().invoke(app, shlex.split(line)).exit_code for line in lines] == [0, 0]


def test_the_versions_agree():
    for name in ("CITATION.cff", "r_bridge/rpkg/DESCRIPTION"):
        assert f"version: {psr.__version__}\n" in (ROOT / name).read_text("utf-8").lower()
