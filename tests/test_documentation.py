"""The examples in the docstrings and in the manual's pages, run against the installed package."""

import doctest
import re
from pathlib import Path

import pytest

import skbitonic

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (skbitonic, skbitonic.morphology, skbitonic.orientation)
    for name in module.__all__
    if callable(getattr(module, name))
}
PAGES = {
    page.name: "\n".join(sessions)
    for page in sorted((Path(__file__).parent.parent / "doc").glob("*.md"))
    if (sessions := re.findall(r"^```pycon\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
}


def run_examples(name, text):
    test = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    return doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE).run(test)


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name):
    result = run_examples(name, PUBLIC[name].__doc__)
    assert not result.failed
    assert result.attempted or isinstance(PUBLIC[name], type), "a function needs an example"


@pytest.mark.parametrize("name", PAGES)
def test_page(name):
    assert not run_examples(name, PAGES[name]).failed
