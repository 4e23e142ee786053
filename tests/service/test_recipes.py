"""Each recipe gives the figure that its page states."""

import re

import pytest

from tests.processes import ROOT

SECTIONS = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8").split("\n## ")[1:]
# The figures have four digits.
ROUNDING = 5e-4


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.splitlines()[0])
def test_a_recipe_gives_its_figure(api, section):
    [path] = re.findall(r"\(\.\./(examples/.+?)\)", section)
    [figure] = re.findall(r"\*\*(.+?)\*\*", section)
    answer = api.post("/v1/jobs", content=(ROOT / path).read_bytes())
    job = api.finished(answer.headers["location"])
    first = job["points"][0]
    assert (first["converged"], job["notes"]) == (True, [])
    assert first["mean"] == pytest.approx(float(figure), rel=ROUNDING, abs=0)


def test_the_link_in_python_is_the_first_recipe():
    page = (ROOT / "docs" / "terms.md").read_text(encoding="utf-8")
    [code] = re.findall(r"```python\n(.+?)```", page, re.DOTALL)
    [figure] = re.findall(r"\*\*(.+?)\*\*", SECTIONS[0])
    exec(code, names := {})
    assert names["point"].mean == pytest.approx(float(figure), rel=ROUNDING, abs=0)
