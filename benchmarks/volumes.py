"""python -m benchmarks.volumes COMMIT SURVEY...: fit dense volumes beside an earlier release."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import click

from benchmarks.releases import REPOSITORY, check_out, timed_fit
from benchmarks.timing import print_table


@click.command()
@click.argument("commit")
@click.argument("surveys", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def main(commit: str, surveys: tuple[Path, ...]) -> None:
    """Time `fit` and `fit_and_check` with this code and with that of COMMIT, on one thread each."""
    rows = []
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        folder = Path(name)
        check_out(commit, folder)
        models = [folder / "ours.nc", folder / "earlier.nc"]
        for survey in surveys:
            row = [f"{survey.parent.name}/{survey.name}"]
            for checked in (False, True):
                # Both run at once, so that they meet the machine in the same state.
                timed = partial(timed_fit, checked=checked)
                (ours, _), (earlier, _) = pool.map(
                    timed, [REPOSITORY, folder], [survey] * 2, models
                )
                row += [ours, ours / earlier]
            rows.append(row)
    header = ["Survey", "Fit (s)", f"Over {commit}", "Fit and check (s)", f"Over {commit}"]
    print_table("Fitting dense volumes", header, rows)


if __name__ == "__main__":
    main()
