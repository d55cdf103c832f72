"""The code that each script is found to depend on."""

import ast
import subprocess
import sys
from pathlib import Path

from helifield.study.dependencies import code_files
from helifield.study.location import PACKAGE, ROOT

SCRIPTS = ROOT / "scripts"


def folders(script):
    files = code_files(script) - {PACKAGE / "__init__.py"}
    return {file.parent.name for file in files if file.is_relative_to(PACKAGE)}


def test_every_module_that_python_loads_is_found():
    script = SCRIPTS / "table_claims.py"
    imports = [ast.unparse(n) for n in ast.parse(script.read_text()).body if hasattr(n, "names")]
    show = "for name, m in sys.modules.items(): name.startswith('helifield') and print(m.__file__)"
    code = "\n".join(["import sys", *imports, show])
    output = subprocess.check_output([sys.executable, "-c", code], cwd=SCRIPTS, text=True)
    loaded = {Path(line).resolve() for line in output.splitlines()}
    assert len(loaded) > 10
    assert loaded <= code_files(script)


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
