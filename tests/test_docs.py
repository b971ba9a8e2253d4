"""The manual's examples and links."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_guides_first_steps_work(run):
    steps = re.search(
        r"```sh\n(.*?)```", (ROOT / "docs" / "glove.md").read_text("utf-8"), re.DOTALL
    )
    for line in steps[1].splitlines():
        run(*shlex.split(line)[1:])
    assert Path("poses.csv").read_text().count("\n") == Path("daily_truth.csv").read_text().count(
        "\n"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
