"""Poisson's T7: `rmin rmax nr-1`, `zmin zmax nz-1`, then `Br Bz` with r fastest; cm and G."""

from collections.abc import Iterator, Sequence

from helifield.reading.formats.nodes import filled_lines, parse_axis, placed_source
from helifield.reading.source import Source


def open_poisson(head: Sequence[str], lines: Iterator[str]) -> Source | None:
    # Titles without a number may stand above.
    first = filled_lines([line if any(map(str.isdigit, line)) else "" for line in head[:100]], 4)
    if [len(words) for _, words in first] != [3, 3, 2, 2]:
        return None
    r, z = (parse_axis(*line) for line in first[:2])
    if r is None or z is None:
        return None
    source = placed_source("a Poisson T7 map", {"z": z, "r": r}, "Br[G],Bz[G]", first[1][0], lines)
    source.notes.append("A T7 file does not say whether its field is magnetic; it is taken to be.")
    return source
