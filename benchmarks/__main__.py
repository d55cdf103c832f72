"""python -m benchmarks [SECTION]...: print the tables of docs/performance.md."""

import os
import platform
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path

import click

from helifield.sources.numerics.threads import thread_count

# Each section's module, and the peers that it needs.
SECTIONS = {
    "field": ["simsopt"],
    "others": ["simsopt", "cfsem", "magpylib"],
    "layers": ["cfsem", "magpylib"],
    "fit": ["lmfit"],
    "model": [],
    "design": [],
    "mappers": [],
    "growth": [],
    "undulator": [],
    "threads": [],
    "loop": [],
    "start": [],
    "study": [],
}
THREAD_SETTINGS = ["OMP", "OPENBLAS", "MKL", "RAYON", "NUMBA"]


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--threads", default=thread_count, type=click.IntRange(1), help="For every code.")
def main(sections: tuple[str, ...], threads: int) -> None:
    """Measure speed and error beside the peers, and print Markdown. All sections by default."""
    sections = sections or tuple(SECTIONS)
    peers = sorted({peer for section in sections for peer in SECTIONS[section]})
    if missing := [peer for peer in peers if not find_spec(peer)]:
        raise click.ClickException(
            f"Not installed: {', '.join(missing)}. Run: ./run pip install -e '.[peers]'"
        )
    # Before numpy and the peers load, which is when they read these.
    os.environ.update({f"{name}_NUM_THREADS": str(threads) for name in THREAD_SETTINGS})

    packages = ["numpy", "scipy", "numba", *peers]
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    print(f"{processor()}, threads: {threads}. Python {platform.python_version()}, {versions}.")
    for section in sections:
        import_module(f"benchmarks.{section}").measure()


def processor() -> str:
    """The processor's name, with its widest vectors where Linux tells them."""
    path = Path("/proc/cpuinfo")
    lines = path.read_text().splitlines() if path.exists() else []
    facts = {key.strip(): value.strip() for key, _, value in (x.partition(":") for x in lines)}
    flags = facts.get("flags", "").split()
    vectors = " with AVX-512" if "avx512f" in flags else " with AVX2" if "avx2" in flags else ""
    return facts.get("model name", platform.machine()) + vectors


if __name__ == "__main__":
    main()
