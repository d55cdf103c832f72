"""A study's maps, under the names that their tracking codes need."""

import shutil
from pathlib import Path

import pytest

SURVEY = Path(__file__).parents[1] / "reading/inputs/g4_block.txt"


@pytest.mark.slow
def test_the_lines_for_topas_name_a_file_that_is_there(bare_project):
    shutil.copy(SURVEY, bare_project.folder)
    exports = {"geant": {"format": "geant4", "tolerance": "100G"}}
    bare_project.save({"surveys": {"block": {"file": SURVEY.name, "exports": exports}}})
    told = bare_project.snakemake("--cores", "1", "results/surveys/block/maps/geant.table").stdout
    maps = bare_project.results / "surveys/block/maps"
    assert "Rename" not in told
    assert '3DTable = "geant.TABLE"' in (maps / "geant.TABLE.input").read_text()
    assert (maps / "geant.TABLE").read_bytes() == (maps / "geant.table").read_bytes()
