"""Imports follow the layers of docs/layout.md, and every public name is documented."""

import ast
import inspect
import re
from graphlib import TopologicalSorter

import pytest
from support import ROOT

import duffy_mfem as dm

PACKAGE = ROOT / "duffy_mfem"
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
}
# The table of docs/layout.md gives the order.
LAYERS = ["errors", "choices", "arrays"]
LAYERS += re.findall(r"(?m)^\| `(\w+)/` \|", (ROOT / "docs/layout.md").read_text().split("## ")[1])


def imports_of(name):
    """Finds the modules that a module imports, inside functions too."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[name].read_text())):
        assert not (
            isinstance(node, ast.ImportFrom) and (node.module or "").startswith("duffy_mfem")
        )
        if isinstance(node, ast.ImportFrom) and node.level:
            base = name.split(".")[: -node.level] + (node.module or "").split(".") * bool(
                node.module
            )
            candidates = [".".join(base), *(".".join([*base, alias.name]) for alias in node.names)]
            found |= MODULES.keys() & candidates
    return found


def test_every_folder_is_in_the_table():
    folders = {name.split(".")[0] for name in MODULES} - {"__init__", "__main__", "native"}
    assert folders == set(LAYERS)


def test_imports_point_down_the_layers_and_make_no_cycle():
    graph = {name: imports_of(name) for name in MODULES if name.split(".")[0] in LAYERS}
    upward = [
        (name, other)
        for name, others in graph.items()
        for other in others
        if LAYERS.index(other.split(".")[0]) > LAYERS.index(name.split(".")[0])
    ]
    assert upward == []
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_no_layer_above_the_elements_asks_for_a_shape_flag_or_a_familys_name():
    asks = re.compile(
        r"\btriangle: [bB]ool|is_triangle|(==|!=| in \()\s*\"(h1|hcurl|hdiv|l2|lagrange)\""
    )
    above = [
        path
        for name, path in MODULES.items()
        if name.split(".")[0] in LAYERS[LAYERS.index("mesh") :]
    ]
    assert [path.name for path in above if asks.search(path.read_text())] == []


def public_calls(name):
    item = getattr(dm, name)
    if not inspect.isclass(item):
        return [(item, item)]
    ours = [kind for kind in item.__mro__ if re.match(r"duffy_mfem\.(?!native)", kind.__module__)]
    methods = [(key, f) for kind in ours for key, f in vars(kind).items() if inspect.isfunction(f)]
    calls = [(f, f) for key, f in methods if not key.startswith("_") or key == "__call__"]
    return calls + [(item.__init__, item)] * (
        not issubclass(item, Exception) and item not in (dm.Solution, dm.Modes)
    )


@pytest.mark.parametrize("name", dm.__all__)
def test_help_explains_every_argument_and_has_an_example(name):
    assert ">>> " in getattr(dm, name).__doc__
    for function, documented in public_calls(name):
        for parameter in list(inspect.signature(function).parameters.values()):
            assert parameter.kind is not parameter.VAR_KEYWORD
            if parameter.name != "self":
                assert re.search(rf"(?m)^\s+\*?{parameter.name}: \S", documented.__doc__), (
                    function,
                    parameter,
                )


def test_solve_has_the_options_of_problem():
    solve, problem = (dict(inspect.signature(call).parameters) for call in (dm.solve, dm.Problem))
    del solve["accuracy"], solve["exact"], solve["output"]
    assert solve == problem


def test_solve_and_problem_explain_their_options_in_the_same_words():
    solve, problem = (
        call.__doc__.split("Args:")[1].split("\n\n")[0] for call in (dm.solve, dm.Problem)
    )
    assert solve.startswith(problem)
