"""The code that each script is found to depend on."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from helifield.files import save_dataset
from helifield.sources.solenoid import Solenoid
from helifield.study.dependencies import code_files, fits_fixed_terms
from helifield.study.location import PACKAGE, ROOT

SCRIPTS = ROOT / "scripts"
# The jobs that take a study's time.
COMPUTING = ["simulate", "add_noise", "fit", "scan", "sweep", "grow_series", "ensemble", "validate"]
FIT_OF_FIXED_TERMS = """
survey = load_dataset(sys.argv[1], "field")
series = {"wavenumbers": 1, "orders": 2}
recipe = {"helical": series | {"pitch": 0.1}, "cylindrical": series | {"length": 1}}
model = fit_recipe(survey, recipe | {"end_terms": "as_run"}, [(0.2, 0, -0.5), (0.2, 0, 0.5)])
model.describe()
save_posterior(model, sys.argv[2], {})
"""


def folders(script, fixed_terms=False):
    """Our packages, and the folders within them, that a script depends on: "fitting/solver"."""
    files = [file for file in code_files(script, fixed_terms) if file.is_relative_to(PACKAGE)]
    return {folder.as_posix() for file in files for folder in file.relative_to(PACKAGE).parents}


def loaded_files(script, then="", arguments=()):
    """Our modules that Python has loaded after a script's imports, and after the code `then`."""
    imports = [ast.unparse(n) for n in ast.parse(script.read_text()).body if hasattr(n, "names")]
    show = "for name, m in sys.modules.items(): name.startswith('helifield') and print(m.__file__)"
    code = "\n".join(["import sys", *imports, then, show])
    command = [sys.executable, "-c", code, *arguments]
    output = subprocess.check_output(command, cwd=SCRIPTS, text=True)
    return {Path(line).resolve() for line in output.splitlines()}


def test_every_module_that_python_loads_is_found():
    script = SCRIPTS / "table_claims.py"
    loaded = loaded_files(script)
    assert len(loaded) > 10
    assert loaded <= code_files(script)


def test_a_fit_of_fixed_terms_loads_only_what_it_is_said_to_depend_on(tmp_path):
    coil = Solenoid(length=1, inner_radius=0.2, pitch=0.1, current=1000)
    field = coil.field_on_grid([0.05, 0.1], [0, 2, 4], [-0.2, -0.13, 0, 0.07, 0.2])
    save_dataset(field, tmp_path / "field.nc", "field", {})
    script = SCRIPTS / "fit.py"
    arguments = tmp_path / "field.nc", tmp_path / "model.nc"
    loaded = loaded_files(script, FIT_OF_FIXED_TERMS, arguments)
    assert PACKAGE / "paper/projection.py" in loaded
    assert loaded <= code_files(script, fixed_terms=True)


@pytest.mark.parametrize("name", COMPUTING)
def test_no_computing_job_depends_on_what_reads_shows_or_uses_a_model(name):
    script = SCRIPTS / f"{name}.py"
    assert not folders(script) & {"reading", "plots", "export", "quantities", "api", "cli"}
    assert PACKAGE / "study/tables/simulations.py" not in code_files(script)


@pytest.mark.parametrize("name", COMPUTING)
def test_only_an_automatic_recipe_depends_on_the_automatic_fit(name):
    script = SCRIPTS / f"{name}.py"
    automatic_fit = PACKAGE / "fitting/fit.py"
    assert (automatic_fit in code_files(script)) == (name in ("fit", "sweep", "ensemble"))
    assert automatic_fit not in code_files(script, fixed_terms=True)
    assert PACKAGE / "fitting/settings.py" not in code_files(script, fixed_terms=True)
    shared = {"fitting/inputs", "fitting/solver"}
    assert {folder for folder in folders(script, True) if folder.startswith("fitting/")} <= shared


def test_only_a_recipe_without_auto_counts_as_fixed_terms():
    assert fits_fixed_terms({"recipe": {"helical": {"wavenumbers": 1, "orders": 1}}})
    assert not fits_fixed_terms({"recipe": {"auto": {}}})
    assert not fits_fixed_terms({"pitch": 0.1})  # as for a user's survey


def test_imports_inside_functions_count_and_those_for_types_do_not(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "if TYPE_CHECKING:\n    import helifield.plots.style\n"
        "def later():\n    from helifield.surveys import grids\n"
    )
    assert PACKAGE / "surveys/grids.py" in code_files(script)
    assert "plots" not in folders(script)


def test_a_template_counts():
    assert PACKAGE / "plots/report/report.html" in code_files(SCRIPTS / "report_survey.py")


def test_only_figures_depend_on_the_plots_and_no_job_on_the_planning():
    for script in SCRIPTS.glob("*.py"):
        assert ("plots" in folders(script)) == script.name.startswith(("plot_", "report_"))
        assert PACKAGE / "study/plan.py" not in code_files(script)
    assert "fitting" not in folders(SCRIPTS / "simulate.py")
