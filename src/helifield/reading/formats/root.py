"""ROOT trees and RNTuples with one entry for each point, such as DD4hep's field maps."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from helifield.errors import InputError
from helifield.reading.headers.labels import Label, names_columns, parse_label
from helifield.reading.limits import check_row_count, check_unpacked_size, refusing_damage
from helifield.reading.raw import RawTable, ReadRequest, Rows, choose_table, table_of_arrays

TABLES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
ENTRY_BYTES = 8  # a double, assumed for a branch that does not state its size


@contextmanager
def open_root(path: Path, request: ReadRequest) -> Iterator[RawTable]:
    """Yield the table of the named tree, or of the only one that looks like a map."""
    import uproot

    # uproot is given an open file, since it would take a name for a URL or an object's path.
    with path.open("rb") as stream:
        with refusing_damage("ROOT file"):
            file = uproot.open(stream, array_cache=None)
            trees = {name: file[name] for name in file.keys(cycle=False, filter_classname=TABLES)}
            if not trees:
                raise InputError("it holds no tree. Save the map as a TTree, not as histograms.")
            branches = {name: list(tree.keys()) for name, tree in trees.items()}
        labels = {name: list(map(parse_label, branches[name])) for name in trees}
        maps = [name for name in trees if names_columns(labels[name])]
        candidates = maps if maps and request.table is None else list(trees)
        name = choose_table(candidates, request.table, "tree")
        yield _tree_table(f"the ROOT tree {name!r}", trees[name], branches[name], labels[name])


def _tree_table(form: str, tree: Any, branches: list[str], labels: list[Label]) -> RawTable:
    def load(required: Mapping[str, int], optional: Mapping[str, int]) -> Rows:
        with refusing_damage("ROOT file"):
            arrays = _load_branches(tree, branches, required, optional)
        entry_numbers = np.arange(1, len(arrays[0]) + 1, dtype=np.int32)
        return table_of_arrays(form, labels, arrays, entry_numbers).load(required, optional)

    return RawTable(form, labels, load)


def _load_branches(
    tree: Any, branches: list[str], required: Mapping[str, int], optional: Mapping[str, int]
) -> list[NDArray]:
    """One array for each branch. A branch that is not wanted is not read, and gives NaN."""
    count = tree.num_entries
    check_row_count(count)
    indices = [*required.values(), *optional.values()]
    wanted = {index: tree[branches[index]] for index in indices}
    sizes = [getattr(one, "uncompressed_bytes", ENTRY_BYTES * count) for one in wanted.values()]
    check_unpacked_size(sum(sizes))

    numeric = {index for quantity, index in required.items() if quantity != "probe"}
    arrays = [np.broadcast_to(np.nan, count)] * len(branches)
    for index, branch in wanted.items():
        array = branch.array(library="np")
        is_nested = array.dtype.hasobject and index in numeric
        if array.shape != (count,) or is_nested:
            raise InputError(
                f"branch {branches[index]!r} holds several values in each entry. Save one "
                "entry for each point."
            )
        arrays[index] = array
    return arrays
