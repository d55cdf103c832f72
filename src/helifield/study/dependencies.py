"""The code that a job depends on, found from the imports of its script.

An import inside a function counts like any other, with one exception. `paper.recipes.fit_recipe`
imports the automatic fit only for a recipe that asks for it, so a job that fits nothing but fixed
terms does not depend on that.
"""

import ast
import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from helifield.study.location import PACKAGE

AUTOMATIC_FIT = PACKAGE / "paper" / "automatic.py"
BLOCKS = ast.stmt, ast.excepthandler, ast.match_case  # what can hold an import
QUOTED_TEXT = re.compile(rb"""(?<=["'])[^"'\n]+(?=["'])""")
HASH_DIGITS = 16  # 64 bits, which two versions of the code will not share by chance


def fits_fixed_terms(settings: Mapping[str, Any]) -> bool:
    """Whether a job's settings hold a recipe of fixed terms."""
    return "recipe" in settings and "auto" not in settings["recipe"]


@cache
def code_hash(script: Path, fixed_terms: bool = False) -> str:
    """A digest of `code_files`, by content alone: where and when they were saved plays no part."""
    digests = sorted(_digest(file) for file in code_files(script, fixed_terms))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:HASH_DIGITS]


def code_files(script: Path, fixed_terms: bool = False) -> set[Path]:
    """A script, every module of ours that it imports at any depth, and the data files they name.

    For a job with `fixed_terms`, the import of a recipe's automatic fit is not followed.
    """
    found = set()
    waiting = [script.resolve()]
    while waiting:
        file = waiting.pop()
        if file in found or (fixed_terms and file == AUTOMATIC_FIT):
            continue
        found.add(file)
        if file.suffix == ".py":
            waiting += _direct_dependencies(file)
    return found


@cache
def _digest(file: Path) -> bytes:
    return hashlib.sha256(file.name.encode() + b"\0" + file.read_bytes()).digest()


@cache
def _direct_dependencies(file: Path) -> list[Path]:
    """The modules that a file imports, and the data files that it names."""
    code = file.read_bytes()
    try:
        tree = ast.parse(code)
    except SyntaxError:
        return []  # The job that imports it reports the error, and other jobs can still run.
    files = _data_files(code, file.parent)
    for module in _imported_names(tree, file):
        files += _module_files(module, file.parent)
    return files


def _imported_names(tree: ast.AST, file: Path) -> Iterator[str]:
    """The full name of all that a file imports: "a.b.c" for `from a.b import c`."""
    for statement in _running_statements(tree):
        if isinstance(statement, ast.Import):
            for alias in statement.names:
                yield alias.name
        elif isinstance(statement, ast.ImportFrom):
            parents = _parents(statement, file)
            for alias in statement.names:
                yield ".".join([*parents, alias.name])


def _parents(statement: ast.ImportFrom, file: Path) -> list[str]:
    """The names after `from`, with the dots of a relative import written out."""
    parents: list[str] = []
    if statement.level:
        package = file.parents[statement.level - 1]
        parents += package.relative_to(PACKAGE.parent).parts
    if statement.module:
        parents.append(statement.module)
    return parents


def _running_statements(node: ast.AST) -> Iterator[ast.AST]:
    """Every statement but those under `if TYPE_CHECKING:`, which never run."""
    yield node
    children: list[Any] = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING":
        children = node.orelse
    for child in children:
        if isinstance(child, BLOCKS):
            yield from _running_statements(child)


@cache
def _module_files(module: str, folder: Path) -> list[Path]:
    """The files that importing `module` runs: in the package, or beside a script in `folder`."""
    parts = module.split(".")
    if parts[0] == PACKAGE.name:
        folder = PACKAGE.parent
    elif (folder / "__init__.py").exists():
        return []  # Within the package, any other name is another library's.
    files = []
    for part in parts:
        candidates = (folder / f"{part}.py", folder / part / "__init__.py")
        files += [file for file in candidates if file.is_file()]
        folder /= part
    return files


def _data_files(code: bytes, folder: Path) -> list[Path]:
    """The data files in `folder` whose name, or whose subfolder's name, `code` has in quotes."""
    quoted = {os.fsdecode(text) for text in QUOTED_TEXT.findall(code)}
    files = []
    for name in quoted & _names_besides_modules(folder):
        path = folder / name
        files += [file for file in (path, *path.rglob("*")) if _is_data(file)]
    return files


@cache
def _names_besides_modules(folder: Path) -> set[str]:
    return {path.name for path in folder.iterdir() if path.suffix != ".py"}


def _is_data(path: Path) -> bool:
    return path.is_file() and path.suffix != ".py" and "__pycache__" not in path.parts
