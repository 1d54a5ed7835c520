"""Programs written against the released interface keep working: it may grow, but not change.

data/released_interface.json holds the interface of commit 0f5422e. At a later release, record it
again with that release's Python:

    python tests/project/test_released_interface.py > tests/data/released_interface.json
"""

import argparse
import contextlib
import importlib.metadata
import inspect
import json
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

import duffy_mfem as dm

ROOT = Path(__file__).parents[2]
RECORD = ROOT / "tests/data/released_interface.json"
MESH = str(ROOT / "meshes/nozzle.msh")
OPERATORS = ("__call__", "__matmul__")
PRIVATE_CONSTRUCTORS = ("Solution",)


def is_ours(kind):
    return kind.__module__.startswith("duffy_mfem")


def instances():
    """Makes one object of each public class, since attributes appear only on objects."""
    mesh = dm.read_mesh(MESH)
    mfem = sys.modules[type(mesh).__module__.replace("._", ".").rpartition(".")[0]]
    collections = [getattr(dm, f"{name}Duffy_FECollection")(2) for name in ("H1", "ND", "RT", "L2")]
    standard = mfem.H1_FECollection(2, 2)
    fespace = mfem.FiniteElementSpace(mesh, collections[0])
    operator, lor = dm.MatrixFreeOperator(fespace), dm.LORDiscretization(fespace)
    problem = dm.Problem(mesh, 2)
    made = [
        *(*collections, operator, lor, problem, problem.solve()),
        *(dm.AssembledOperator(fespace), dm.Multigrid(operator), dm.LORDirect(lor)),
        *(dm.MassSolver(fespace), dm.MassPreconditioner(operator)),
        dm.FictitiousSpacePreconditioner(mfem.FiniteElementSpace(mesh, standard)),
    ]
    if report("info")["hypre"]:
        made.append(dm.LORAMG(lor))
    return {type(instance).__name__: instance for instance in made}


def arguments(function):
    """Describes each argument. Only those that can be passed by position have a position."""
    described = {}
    for position, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        text = argument.kind.description
        if argument.kind <= argument.POSITIONAL_OR_KEYWORD:
            text += f" at {position}"
        if argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL):
            required = argument.default is argument.empty
            described[name] = f"{text}, " + ("required" if required else repr(argument.default))
    return described


def members(instance):
    """Yields the public methods and attributes, less those that PyMFEM's base classes supply."""
    names = set(vars(instance)).union(*map(vars, filter(is_ours, type(instance).__mro__)))
    for name in sorted(names - {"this", "thisown"}):
        if name in OPERATORS or not name.startswith("_"):
            yield name, getattr(instance, name)


def python_interface():
    facts, made = {}, instances()
    for name in dm.__all__:
        public = getattr(dm, name)
        facts[name] = {}
        if inspect.isclass(public):
            bases = [base for base in public.__mro__[1:-1] if not is_ours(base)]
            facts[f"{name}, derived from"] = {base.__name__: "class" for base in bases}
        is_exception = inspect.isclass(public) and issubclass(public, Exception)
        if not (is_exception or name in PRIVATE_CONSTRUCTORS):
            facts[name] = arguments(public)
        for member, value in members(made[name]) if name in made else ():
            is_method = inspect.ismethod(value)
            facts[f"{name}.{member}" + "()" * is_method] = arguments(value) if is_method else {}
    if "options" in inspect.signature(dm.solve).parameters:  # These are passed on to Problem.
        facts["solve"] = facts["Problem"] | facts["solve"]
    return facts


def command_parser():
    """Catches the parser as the installed command is about to use it."""
    [command] = importlib.metadata.entry_points(group="console_scripts", name="duffy-mfem")
    stop = mock.patch.object(
        argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=StopIteration
    )
    with stop as parse, contextlib.suppress(StopIteration):
        command.load()(["info"])
    return parse.call_args.args[0]


def flags(parser, command="duffy-mfem"):
    facts = {command: {}}
    for action in parser._actions:
        repeats = isinstance(action, argparse._AppendAction)
        values = {None: "one value", 0: "no value"}.get(action.nargs, f"nargs {action.nargs}")
        text = values + ", may be repeated" * repeats + ", required" * action.required
        for flag in action.option_strings or [action.dest]:
            facts[command][flag] = text
            if isinstance(action.choices, dict):
                for name, subparser in action.choices.items():
                    facts |= flags(subparser, f"{command} {name}")
            elif action.choices:
                facts[f"{command} {flag}"] = dict.fromkeys(action.choices, "choice")
    return facts


def report(*words):
    command = [sys.executable, "-P", "-m", "duffy_mfem", *words, "--json"]
    return json.loads(subprocess.check_output(command, timeout=300))


def json_keys():
    """Gives each key's type, except for the libraries, which are null in a build without them."""
    solved, info = report("solve", MESH, "--order", "2", "--exact", "0"), report("info", MESH)
    objects = {"solve": solved, "solve: seconds": solved["seconds"], "info: mesh": info["mesh"]}
    return {"JSON of info": dict.fromkeys(info, "key")} | {
        f"JSON of {name}": {key: type(value).__name__ for key, value in keys.items()}
        for name, keys in objects.items()
    }


def interface():
    """Maps each public thing to descriptions of its parts: arguments, flags, choices or keys."""
    return python_interface() | flags(command_parser()) | json_keys()


def breaking_changes(released, current):
    changes = [f"{name} is gone" for name in released if name not in current]
    for name in released.keys() & current.keys():
        before, after = released[name], current[name]
        changes += [
            f"{name}: {part} was [{text}] and is [{after.get(part, 'gone')}]"
            for part, text in before.items()
            if after.get(part) != text
        ]
        changes += [
            f"{name}: {part} is new and required"
            for part, text in after.items()
            if part not in before and text.endswith("required")
        ]
    return sorted(changes)


def test_the_released_interface_is_unchanged():
    released = json.loads(RECORD.read_text())
    if not report("info")["hypre"]:  # No LORAMG can be made, so its members cannot be seen.
        released = {name: parts for name, parts in released.items() if "LORAMG." not in name}
    assert breaking_changes(released, interface()) == []


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda a, b=1, new=0, *, also=0, c=2: 0, False),
        (lambda a, b=1: 0, True),
        (lambda a, renamed=1, *, c=2: 0, True),
        (lambda a, new=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=1, *, c=3: 0, True),
        (lambda a, b=1, *, c=2, new: 0, True),
    ],
)
def test_only_optional_additions_pass(later, breaks):
    released = {"f": arguments(lambda a, b=1, *, c=2: 0)}
    assert bool(breaking_changes(released, {"f": arguments(later), "g": {}})) == breaks
    assert breaking_changes(released, {}) == ["f is gone"]


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1))
