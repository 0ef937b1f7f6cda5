"""Every public function has a full docstring, whose example works."""

import doctest
import inspect
import pydoc
import re

import pytest

import dftline

FUNCTIONS = [name for name in dftline.__all__ if name.islower() and not name.startswith("_")]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_gives_a_summary_each_argument_and_an_example(name):
    function = getattr(dftline, name)
    shown = pydoc.render_doc(function, renderer=pydoc.plaintext)
    assert f"\n{name}(" in shown
    assert re.fullmatch(r"[A-Z].*\.", inspect.getdoc(function).split("\n\n")[0])
    for argument in inspect.signature(function).parameters:
        assert re.search(rf"^ +\**{argument}: (?!None$)\S", shown, re.MULTILINE), argument
    assert f"dftline.{name}(" in shown.split("Example:")[1]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    docstring = inspect.getdoc(getattr(dftline, name))
    example = doctest.DocTestParser().get_doctest(docstring, globs={}, name=name, filename=None, lineno=0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted
    assert not outcome.failed
