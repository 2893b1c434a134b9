"""What each release offered still stands, and the source keeps its shape."""

import inspect
from pkgutil import resolve_name

import grimp
import pytest
from support import ROOT

import circuits
import emulator
from emulator.cli.parsing import COMMANDS


def released(name):
    """The lines of one list, from the folder of every release."""
    files = sorted(ROOT.glob(f"tests/released/*/{name}"))
    assert len(files) >= 2
    return [line.split() for file in files for line in file.read_text().splitlines()]


def test_released_calls_keep_their_arguments():
    """A line holds a name, its positional arguments in order, and its keywords, each after a *."""
    for name, *arguments in released("calls.txt"):
        found = resolve_name(name)
        if arguments:
            parameters = {
                key: p for key, p in inspect.signature(found).parameters.items() if key != "self"
            }
            positional = [key for key, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
            wanted = [argument for argument in arguments if argument[0] != "*"]
            assert positional[: len(wanted)] == wanted, name
            known = {argument.lstrip("*") for argument in arguments}
            assert known <= parameters.keys(), name
            assert all(
                p.default is not p.empty for key, p in parameters.items() if key not in known
            ), name


def test_released_objects_keep_their_attributes():
    """A line holds the path to an object, and then its attributes. A list stands for its items."""
    roots = {path.stem: emulator.load(path) for path in ROOT.glob("tests/stored/format-2/*.json")}
    problem = circuits.Problem.load(ROOT / "tests/stored/format-2/problem.toml")
    roots["ideal_circuit"] = circuits.build(problem)
    roots["opamp_circuit"] = circuits.build(problem, "precision")
    with emulator.Loop(roots["ideal_circuit"]) as roots["loop"]:
        for file in ROOT.glob("tests/released/*/attributes.txt"):
            for path, *attributes in map(str.split, file.read_text().splitlines()):
                root, *steps = path.split(".")
                found = roots[root]
                for step in steps:
                    found = getattr(found, step)
                    found = found[0] if isinstance(found, list) else found
                assert [name for name in attributes if not hasattr(found, name)] == [], path


def test_released_commands_keep_their_flags():
    for command, *flags in released("flags.txt"):
        assert set(flags) <= set(COMMANDS[command].flags), command


def test_public_functions_show_their_keywords():
    for package in (circuits, emulator):
        for function in filter(
            inspect.isfunction, (getattr(package, name) for name in package.__all__)
        ):
            for parameter in inspect.signature(function).parameters.values():
                assert (
                    parameter.kind is not parameter.VAR_KEYWORD
                    and parameter.annotation is not parameter.empty
                )


@pytest.mark.parametrize("package", ["circuits", "emulator"])
def test_no_import_goes_in_a_circle(package):
    """Late imports count. Those under TYPE_CHECKING never run."""
    graph = grimp.build_graph(package, exclude_type_checking_imports=True, cache_dir=None)
    for module in graph.modules:
        for imported in graph.find_modules_directly_imported_by(module):
            assert not graph.find_shortest_chain(imported, module), (module, imported)
