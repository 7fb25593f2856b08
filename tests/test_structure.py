"""What keeps the code easy to find one's way in: imports without circles, and documented names."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import re

import grimp
import numpy as np
import pytest
from pydantic import BaseModel
from scipy.sparse.csgraph import connected_components

from calibrant.core.calibration import KINDS
from support import ROOT

# It sees imports inside functions and under TYPE_CHECKING too.
GRAPH = grimp.build_graph("calibrant", cache_dir=None)
MODULES = sorted(GRAPH.modules)
PUBLIC = [module for module in MODULES if module.startswith(("calibrant.core", "calibrant.estimators"))]


def source(module):
    path = ROOT.joinpath(*module.split(".")[1:])
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8")


def test_no_files_import_each_other_directly_or_in_a_circle():
    imported = [GRAPH.find_modules_directly_imported_by(module) for module in MODULES]
    assert sum(map(len, imported)) > len(MODULES)
    links = np.array([[module in each for module in MODULES] for each in imported])
    _, groups = connected_components(links, connection="strong")
    members = [[m for m, its in zip(MODULES, groups, strict=True) if its == group] for group in set(groups)]
    assert [circle for circle in members if len(circle) > 1] == []


@pytest.mark.parametrize("package", [*KINDS.values(), "calibrant.core.forward", "calibrant.core.io"])
def test_no_kind_imports_the_examples(package):
    assert GRAPH.find_shortest_chains(package, "calibrant.core.examples") == set()


def test_no_page_imports_another():
    pages = GRAPH.find_children("calibrant.pages")
    pairs = [(one, other) for one in pages for other in pages - {one}]
    assert [
        pair
        for pair in pairs
        if GRAPH.direct_import_exists(importer=pair[0], imported=pair[1], as_packages=True)
    ] == []


def test_every_module_says_what_it_is():
    assert [module for module in MODULES if not ast.get_docstring(ast.parse(source(module)))] == []


def described(docstring):
    """The names that have an entry under Parameters or Attributes."""
    sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)[1:]
    entries = (
        text
        for title, text in zip(sections[::2], sections[1::2], strict=True)
        if re.search("Parameters|Attributes", title)
    )
    lines = re.findall(r"^([*\w][*\w, ]*?)(?: ?:.*)?$", "\n".join(entries), re.MULTILINE)
    return {name.strip("* ") for line in lines for name in line.split(",")}


def undocumented(item):
    """What the docstring of a public function or class lacks."""
    if not item.__doc__ or item.__doc__.startswith(f"{item.__name__}("):
        return ["a docstring"]
    if not inspect.isclass(item):
        signature, text = inspect.signature(item), inspect.getdoc(item)
        lacking = [name for name in signature.parameters if name not in {"self", *described(text)}]
        says_result = re.search(r"^(Returns|Yields)\n-{3,}", text, re.MULTILINE)
        return lacking + ["Returns"] * (not says_result and signature.return_annotation not in (None, "None"))
    own = [base for base in item.__mro__ if base.__module__.startswith("calibrant")]
    if issubclass(item, BaseModel):
        names = list(item.model_fields)
    elif (
        dataclasses.is_dataclass(item) or hasattr(item, "_fields") or any("__init__" in vars(b) for b in own)
    ):
        names = list(inspect.signature(item).parameters)
    else:
        names = []
    covered = set().union(*(described(inspect.cleandoc(base.__doc__ or "")) for base in own))
    methods = [name for name, member in vars(item).items() if inspect.isfunction(member) and name[0] != "_"]
    return [
        *(name for name in names if name not in covered),
        *(f"a docstring for {name}()" for name in methods if not inspect.getdoc(getattr(item, name))),
    ]


@pytest.mark.parametrize("module", [module for module in PUBLIC if "\n__all__ = " in source(module)])
def test_every_public_name_has_a_docstring_that_covers_its_parameters(module):
    package = importlib.import_module(module)
    public = {name: getattr(package, name) for name in package.__all__}
    found = {name: undocumented(item) for name, item in public.items() if hasattr(item, "__qualname__")}
    faults = [f"{name} lacks {', '.join(lacking)}" for name, lacking in found.items() if lacking]
    assert not faults, "\n".join(faults)


def test_a_missing_parameter_or_result_is_noticed():
    def fit(X, y, level):
        """Fit it.

        Parameters
        ----------
        X, y : array
            The level is not described here.
        """

    assert undocumented(fit) == ["level", "Returns"]


@pytest.mark.parametrize("module", [module for module in MODULES if ">>> " in source(module)])
def test_docstring_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    result = doctest.testmod(importlib.import_module(module), optionflags=flags)
    assert result.attempted and not result.failed


def test_every_test_asserts_something():
    """By itself, or through a function that does."""
    trees = {path: ast.parse(path.read_text("utf-8")) for path in (ROOT / "tests").rglob("*.py")}
    functions = [
        (path, node)
        for path, tree in trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
    ]
    checking = {"raises", "warns", "expect", "check_estimator"}

    def checks(function):
        nodes = list(ast.walk(function))
        called = {ast.unparse(node.func).split(".")[-1] for node in nodes if isinstance(node, ast.Call)}
        by_name = any(name in checking or name.startswith("assert") for name in called)
        return by_name or any(isinstance(node, ast.Assert) for node in nodes)

    checking |= {node.name for _, node in functions if checks(node)}
    tests = [(path, node) for path, node in functions if node.name.startswith("test_")]
    assert [f"{path.name}::{node.name}" for path, node in tests if not checks(node)] == []
