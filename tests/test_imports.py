"""Imports point one way, even those inside functions or for types, and a name means one thing."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import helifield

PACKAGE = Path(helifield.__file__).parent
# A package imports only from those on earlier lines, and from the modules beside the packages.
LAYERS = [
    ["sources"],
    ["surveys"],
    ["reading"],
    ["terms"],
    ["posterior"],
    ["quantities"],
    ["fitting"],
    ["paper"],
    ["plots", "export"],
    ["api"],
    ["study"],
    ["cli"],
]
FITTING = [
    ["inputs"],
    ["solver"],
    ["bases", "noise"],
    ["instrument"],
    ["iteration"],
    ["selection"],
    ["uncertainty"],
    ["diagnostics"],
]


def module_name(file):
    parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


FILES = {module_name(file): file for file in PACKAGE.rglob("*.py")}


def imported_by(file):
    """Our modules that any import statement of a file names."""
    names = set()
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                names.add(submodule if submodule in FILES else node.module)
    return names & FILES.keys()


IMPORTS = {name: imported_by(file) for name, file in FILES.items()}


def test_there_is_no_circle_of_imports():
    order = list(TopologicalSorter(IMPORTS).static_order())  # A circle raises an error.
    assert order.index("helifield.posterior.posterior") < order.index("helifield.api.model")


@pytest.mark.parametrize(
    ("parent", "layers"), [("helifield", LAYERS), ("helifield.fitting", FITTING)]
)
def test_imports_point_only_to_earlier_layers(parent, layers):
    rank = {f"{parent}.{name}": number for number, names in enumerate(layers) for name in names}
    folders = {module_name(file) for file in FILES[parent].parent.glob("*/__init__.py")}
    assert folders == rank.keys()

    def folder_of(module):
        return next((name for name in rank if f"{module}.".startswith(f"{name}.")), None)

    pairs = [(user, used) for user, every in IMPORTS.items() for used in every]
    backwards = [
        (user, used)
        for user, used in pairs
        if folder_of(user) and folder_of(used) not in (None, folder_of(user))
        if rank[folder_of(used)] >= rank[folder_of(user)]
    ]
    assert not backwards


def test_the_modules_beside_the_packages_import_no_package():
    loose = {module_name(file) for file in PACKAGE.glob("*.py")}
    assert not [(name, IMPORTS[name] - loose) for name in loose if IMPORTS[name] - loose]


def test_no_package_takes_a_short_cut_through_the_public_names():
    assert not [name for name, used in IMPORTS.items() if "helifield" in used]


def test_no_two_classes_or_public_functions_share_a_name():
    modules = defaultdict(set)
    for module, file in FILES.items():
        for node in ast.parse(file.read_bytes()).body:
            is_public_function = isinstance(node, ast.FunctionDef) and not node.name.startswith("_")
            if is_public_function or isinstance(node, ast.ClassDef):
                modules[node.name].add(module)
    assert not {name: found for name, found in modules.items() if len(found) > 1}
