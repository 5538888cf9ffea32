"""The manual against the code."""

import re
from pathlib import Path

import pytest
import yaml
from pydantic import BaseModel

from tasks.spec import Spec

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def keys_of(section, prefix=""):
    for name, field in section.model_fields.items():
        kinds = (field.annotation, *getattr(field.annotation, "__args__", ()))
        inner = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
        yield from keys_of(inner[0], f"{prefix}{name}.") if inner else [prefix + name]


def test_the_spec_page_lists_exactly_the_keys_of_a_spec():
    listed = re.findall(r"^\| `([\w.]+)` \|", (ROOT / "docs/spec.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(keys_of(Spec))


def test_the_example_spec_is_valid():
    assert Spec.parse(yaml.safe_load(blocks("spec.md", "yaml")[0])).name == "electricity"


def test_the_python_example_runs():
    names = {}
    exec(blocks("python.md", "python")[0], names)
    assert len(names["out"].forecasts) == len(names["run"].forecasts) == 7 * 12


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
