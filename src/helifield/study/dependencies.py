"""The code that a script depends on, found from its imports."""

import ast
import hashlib
import os
import re
from functools import cache
from pathlib import Path

from helifield.study.location import PACKAGE

BLOCKS = ast.stmt, ast.excepthandler, ast.match_case  # what can hold an import


def code_hash(script: Path) -> str:
    """A digest of `code_files`, by content alone: where and when they were saved plays no part."""
    digests = sorted(_digest(file) for file in code_files(script))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def code_files(script: Path) -> set[Path]:
    """A script, every module of ours that it imports at any depth, and the data files they name."""
    found, waiting = set(), [script.resolve()]
    while waiting:
        file = waiting.pop()
        if file not in found:
            found.add(file)
            waiting += _uses(file) if file.suffix == ".py" else []
    return found


@cache
def _digest(file: Path) -> bytes:
    return hashlib.sha256(file.name.encode() + b"\0" + file.read_bytes()).digest()


@cache
def _uses(file: Path) -> list[Path]:
    code = file.read_bytes()
    try:
        nodes = _running_statements(ast.parse(code))
    except SyntaxError:
        return []  # The job that imports it reports the error, and other jobs can still run.
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            package = (
                file.parents[node.level - 1].relative_to(PACKAGE.parent).parts if node.level else ()
            )
            parents = [*package, *filter(None, [node.module])]
            modules += [".".join([*parents, alias.name]) for alias in node.names]
    texts = {os.fsdecode(text) for text in re.findall(rb"""(?<=["'])[^"'\n]+(?=["'])""", code)}
    named = [file.parent / name for name in _other_names(file.parent) & texts]
    data = [item for path in named for item in (path, *path.rglob("*")) if _is_data(item)]
    return data + [path for module in modules for path in _module_files(module, file.parent)]


@cache
def _other_names(folder: Path) -> set[str]:
    return {path.name for path in folder.iterdir() if path.suffix != ".py"}


def _is_data(path: Path) -> bool:
    return path.is_file() and path.suffix != ".py" and "__pycache__" not in path.parts


def _running_statements(tree: ast.AST) -> list[ast.AST]:
    """Every statement but those under `if TYPE_CHECKING:`, which never run."""
    nodes = [tree]
    for node in nodes:
        if isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING":
            nodes += node.orelse
        else:
            nodes += [child for child in ast.iter_child_nodes(node) if isinstance(child, BLOCKS)]
    return nodes


@cache
def _module_files(module: str, folder: Path) -> list[Path]:
    """The files that importing `module` runs: in the package, or beside a script in `folder`."""
    parts = module.split(".")
    if parts[0] == PACKAGE.name:
        folder = PACKAGE.parent
    elif (folder / "__init__.py").exists():
        return []
    files: list[Path] = []
    for part in parts:
        files += filter(Path.is_file, (folder / f"{part}.py", folder / part / "__init__.py"))
        folder /= part
    return files
