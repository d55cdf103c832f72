"""ROOT trees and RNTuples with one entry for each point, such as DD4hep's field maps."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from helifield.errors import InputError
from helifield.reading.headers.labels import names_columns, parse_label
from helifield.reading.limits import check_row_count, check_unpacked_size, refusing_damage
from helifield.reading.raw import Request, Rows, Source, array_source, choose_table

TABLES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")


@contextmanager
def open_root(path: Path, request: Request) -> Iterator[Source]:
    import uproot

    # uproot is given an open file, since it would take a name for a URL or an object's path.
    with path.open("rb") as stream:
        with refusing_damage("ROOT file"):
            file = uproot.open(stream, array_cache=None)
            trees = {name: file[name] for name in file.keys(cycle=False, filter_classname=TABLES)}
            if not trees:
                raise InputError("it holds no tree. Save the map as a TTree, not as histograms.")
            branches = {name: list(tree.keys()) for name, tree in trees.items()}
        maps = [name for name in trees if names_columns(list(map(parse_label, branches[name])))]
        offered = maps if maps and request.table is None else list(trees)
        name = choose_table(offered, request.table, "tree")
        yield _source(name, trees[name], branches[name])


def _source(name: str, tree: Any, branches: list[str]) -> Source:
    form, labels = f"the ROOT tree {name!r}", list(map(parse_label, branches))

    def load(used: Mapping[str, int], spare: Mapping[str, int]) -> Rows:
        with refusing_damage("ROOT file"):
            check_row_count(count := tree.num_entries)
            wanted = {i: tree[branches[i]] for i in (*used.values(), *spare.values())}
            check_unpacked_size(
                sum(getattr(b, "uncompressed_bytes", 8 * count) for b in wanted.values())
            )
            arrays = [np.broadcast_to(np.nan, count)] * len(branches)
            for i, branch in wanted.items():
                arrays[i] = branch.array(library="np")
                is_nested = arrays[i].dtype.hasobject and i != used.get("probe")
                if arrays[i].shape != (count,) or (is_nested and i in used.values()):
                    raise InputError(
                        f"branch {branches[i]!r} holds several values in each entry. Save one "
                        "entry for each point."
                    )
        entries = np.arange(1, count + 1, dtype=np.int32)
        return array_source(form, labels, arrays, entries).load(used, spare)

    return Source(form, labels, load)
