"""Reading and checking a config."""

import re
from dataclasses import fields
from pathlib import Path

import pytest

from helifield.errors import InputError
from helifield.export.formats import SUFFIXES
from helifield.reading.survey import read_survey
from helifield.sources.coil import Coil
from helifield.sources.conductor import Conductor
from helifield.sources.description import ROUTE_KEYS
from helifield.sources.dipole import Dipole
from helifield.sources.solenoid import Solenoid
from helifield.study.checks.circuits import MAP_KEYS
from helifield.study.config import read_config, schema
from helifield.study.loading import load_study
from helifield.surveys.mapper import Mapper

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "config/config.yaml"
TEXT = PAPER.read_text()


def saved(folder, content):
    path = folder / "mine.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace("1.0e-", "1e-").replace("6114.0", "6114").replace("9.2025", "'9.2025'"),
        TEXT.replace("count: 16", "count: 016").replace("count: 60", "count: 6e1"),
        TEXT.replace("      first_seed: 0\n", "").replace("auto: {}", "auto:"),
    ],
    ids=["BOM and CRLF", "numbers", "counts", "defaults"],
)
def test_a_config_as_people_type_it_reads_as_the_clean_one(tmp_path, content):
    assert repr(read_config([saved(tmp_path, content)])) == repr(read_config([PAPER]))


@pytest.mark.parametrize("name", ["NO", "1", "010", "1e3", "v1.2"])
def test_a_name_stays_text(tmp_path, name):
    assert name in load_study([saved(tmp_path, TEXT.replace("  B:", f"  {name}:"))]).solenoids


def test_later_files_and_overrides_change_add_and_remove(tmp_path):
    extra = saved(tmp_path, "solenoids: {A: null, C: {noise: {seeds: 7}}}")
    overrides = {"solenoids": {"B": "null", "C": {"noise": {"levels": ["1e-2"]}}}}
    solenoids = load_study([PAPER, extra], overrides).solenoids
    assert list(solenoids) == ["C"]
    assert solenoids["C"]["noise"] == {"levels": [0.01], "seeds": 7, "first_seed": 0, "floor": 1e-4}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pitch: 7.5e-3", "pich: 7.5e-3", "solenoids.B.source: unknown key 'pich'. Did you mean"),
        ("solenoids:", "solenoid:", "top level: unknown key 'solenoid'"),
        ("    fit_grid: sparse_wide\n", "", "solenoids.B: the key 'fit_grid' is missing"),
        ("pitch: 7.5e-3", "pitch: 0", "solenoids.B.source: .*pitch"),
        ("pitch: 7.5e-3", "pitch: 2e-3", "solenoids.B.source: .*overlap"),
        ("pitch: 7.5e-3", "pitch: .nan", "B.source.pitch: found '.nan'. Give a finite number"),
        ("pitch: 7.5e-3", "pitch: 1e999", "B.source.pitch: found '1e999'. Give a finite number"),
        ("pitch: 7.5e-3", "pitch: 7.5 mm", "no unit"),
        ("pitch: 7.5e-3", "pitch: 0,0075", "decimal point"),
        ("pitch: 7.5e-3", "pitch:", "B.source.pitch: found an empty value"),
        ("pitch: 7.5e-3", "pitch: 1\n      pitch: 2", r"line \d+: the key 'pitch' is given twice"),
        ("  B:", "  A:", "the key 'A' is given twice"),
        ("  B:", "\tB:", r"line \d+: .*spaces"),
        ("  B:", "  ../B:", "'../B' is not safe"),
        ("  B:", "  my coil:", "not safe"),
        ("  B:", '  "B\\n":', "not safe"),
        ("  B:", "  a:", "two solenoids would be called"),
        ("0.1125, 0.15]", "0.1125, 0.25]", "grid 'sparse' .* reaches the winding"),
        ("last: 0.9, count: 24", "last: 1.1, count: 24", "grid 'validation_wide' .* reaches"),
        ("0.1125, 0.15]", "0.15, 0.15]", "grids.sparse: the nodes of r must increase"),
        ("{count: 16}", "[0, 90, 180]", "radians"),
        ("{count: 16}", "{count: 16.5}", "Give a whole number"),
        ("{count: 126}", "{count: 1000000}", "grids.validation: .*limit"),
        ("like: validation", "like: sparse_wide", "itself like another"),
        ("fit_grid: sparse_wide", "fit_grid: wide", "there is no grid 'wide'"),
        ("featured: [combined]", "featured: [both]", "there is no model 'both'"),
        ("orders: 21", "orders: 500", "A.models.cylindrical: on grid 'sparse': .*can bear"),
        ("every: {z: 9}", "every: {z: 30}", "on grid 'density_1_9': .*can bear"),
        ("wavenumbers: 8", "wavenumbers: 80", "B.scans.cylindrical: .*can bear"),
        ("[1, 21]", "[1, 99]", "sizes.series.shared_cylindrical: .*can bear"),
        ("auto: {}", "auto: {auto: {}, constant: no}", "chooses all its own terms"),
        ("1.0e-4, 1.0e-3", "1e-4, 0.0001", "non-unique"),
        ("    theta: {count: 16}\n", "", "grids.sparse: the key 'theta' is missing"),
        ("like: validation", "like: ''", "there is no grid ''"),
        ("current: 6114.0", "current: 0", "source.*the current is zero"),
        ("density_1_9", "nominal", "two variants would be called 'nominal'"),
    ],
)
def test_a_bad_config_is_refused_with_the_file_and_the_place(tmp_path, old, new, message):
    assert old in TEXT
    path = saved(tmp_path, TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}.*{message}"):
        load_study([path])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no keys"),
        ("grids: {}", "nothing to study"),
        (b"# 5 \xb5m\ngrids: {}", "Save it as UTF-8"),
        ("grids: {}".encode("utf-16"), "Save it as UTF-8"),
        ("surveys: {s: {file: absent.csv}}", "surveys.s.file: no such file"),
        ("surveys: {s: {file: [mine.yaml, absent.csv]}}", "no such file: absent.csv"),
        ("surveys: {s: {file: mine.yaml, field_direction: up}}", "field_direction: 'up' is not"),
        ("surveys: {s: {file: mine.yaml, mirror: w}}", "s.mirror: --mirror is 'w'"),
        ("surveys: {s: {file: mine.yaml, field_unit: mm}}", "s.field_unit: .*Give one of T"),
        ("surveys: {s: {file: 'a{b}.csv'}}", "s.file: Snakemake cannot track 'a{b}.csv'"),
        ("surveys: {s: {file: ['a{b}.csv']}}", "s.file.0: Snakemake cannot track"),
        ("surveys: {s: {file: mine.yaml, current: 0}}", "s.current: no field can be scaled"),
        (
            "{surveys: {s: {file: mine.yaml}}, campaigns: {c: [s]}}",
            "campaigns.c: .*too short. List at least 2",
        ),
        ("{surveys: {s: {file: mine.yaml}}, campaigns: {c: [s, t]}}", "c: there is no survey 't'"),
        ("surveys: {s: {file: mine.yaml, z_min: 1, z_max: 0}}", "z_min is not below z_max"),
        (
            "surveys: {s: {file: mine.yaml, exports: {m: {format: bdsim, "
            "r: &a {first: 0, last: 1, count: 2}, z: *a}}}}",
            "surveys.s.exports.m: .*no r-z form",
        ),
        (
            "surveys: {s: {file: mine.yaml, exports: {m: {format: root, tolerance: 3 ft}}}}",
            "surveys.s.exports.m: .*tolerance",
        ),
    ],
)
def test_other_bad_configs(tmp_path, monkeypatch, content, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        load_study([saved(tmp_path, content)])


def test_a_grid_may_not_reach_a_magnets_conductor():
    wire = {"current": 5, "start": [0.1, 0, 0], "direction": [0, 0, 1]}
    overrides = {"solenoids": {"two_layer": {"source": {"conductors": [wire]}}}}
    load_study([ROOT / "config/two_layer.yaml"])
    with pytest.raises(InputError, match=r"another conductor at 0\.1 m"):
        load_study([ROOT / "config/two_layer.yaml"], overrides)


def test_only_a_single_coil_has_harmonics_in_closed_form():
    with pytest.raises(InputError, match="two_layer: the closed form is for a single coil"):
        load_study([ROOT / "config/two_layer.yaml"], {"solenoids": {"two_layer": {"harmonics": 2}}})


def test_the_schema_keeps_step_with_the_library():
    definitions = schema()["$defs"]
    source = definitions["source"]["properties"]

    def names(kind):
        return {field.name for field in fields(kind)}

    assert source.keys() == names(Solenoid) | {
        "coils",
        "conductors",
        "dipoles",
        "survey",
        *MAP_KEYS,
    }
    assert definitions["errors"]["properties"].keys() > names(Mapper)
    assert source["coils"]["items"]["properties"].keys() == (
        names(Solenoid) | names(Coil) - {"solenoid"}
    )
    assert source["conductors"]["items"]["properties"].keys() == names(Conductor) | {*ROUTE_KEYS}
    assert source["dipoles"]["items"]["properties"].keys() == names(Dipole)
    export = definitions["survey"]["properties"]["exports"]["additionalProperties"]
    assert set(export["properties"]["format"]["enum"]) == SUFFIXES.keys()


def test_the_manual_explains_every_key_and_its_examples_work(tmp_path, monkeypatch):
    def keys(node):
        if isinstance(node, dict):
            yield from node.get("properties", {})
            for child in node.values():
                yield from keys(child)

    readme = (ROOT / "docs/config.md").read_text()
    assert [key for key in keys(schema()) if f"`{key}`" not in readme] == []
    monkeypatch.chdir(ROOT)
    examples = re.findall(r"```yaml\n(.*?)```", readme, flags=re.DOTALL)
    assert examples
    for example in examples:
        load_study([PAPER, saved(tmp_path, example)])


def test_each_example_for_the_catalog_is_a_whole_study(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = (ROOT / "config/README.md").read_text()
    surveys, coil = (
        load_study([saved(tmp_path, example)])
        for example in re.findall(r"```yaml\n(.*?)```", text, flags=re.DOTALL)
    )
    assert surveys.config["campaigns"]
    assert coil.solenoids


@pytest.mark.parametrize(("written", "direction"), [("-y", "-y"), ("[0, 1, 1]", [0, 1, 1])])
def test_a_survey_takes_the_options_of_the_command(tmp_path, monkeypatch, written, direction):
    monkeypatch.chdir(tmp_path)
    entry = f"file: [mine.yaml], table: map, steps: yes, field_direction: {written}"
    study = load_study([saved(tmp_path, f"surveys: {{s: {{{entry}}}}}")])
    assert study.survey_files("s") == ["mine.yaml"]
    assert study.reading_settings("s") == {"table": "map", "steps": True}
    assert study.checking_settings("s") == {"field_direction": direction}


def test_a_surveys_lengths_take_the_units_of_the_command(tmp_path):
    text = (
        "surveys: {{s: {{file: s.csv, r_max: {}, z_min: {}, pitch: [{}], "
        "exports: {{m: {{format: csv, z: {{first: 0, last: {}, count: 2}}}}}}}}}}"
    )

    def read(*lengths):
        return read_config([saved(tmp_path, text.format(*lengths))])

    assert repr(read("60mm", "-9 mm", "5cm", "1in")) == repr(read(0.06, -0.009, 0.05, 0.0254))
    with pytest.raises(InputError, match=r"surveys.s.r_max: found '60G'. Give a length"):
        read("60G", 0, 1, 1)
    with pytest.raises(InputError, match=r"surveys.s.pitch.0: -0.05 is less than"):
        read(1, 0, "-5cm", 1)


def test_a_surveys_options_for_rows_reach_the_reader(tmp_path):
    (file := tmp_path / "map.csv").write_text("z (m),Bz (T),run\n1,5,1\n1,6,2\n")
    entry = "where: {run: 2}, mirror: {z: normal}, sensor_offsets: {Bz: [0, 0, 1mm]}"
    study = load_study([saved(tmp_path, f"surveys: {{s: {{file: {file}, {entry}}}}}")])
    survey = read_survey(file, **study.reading_settings("s"))
    assert survey.z.values.tolist() == [1.001, -1.001] and (survey.Bz == 6).all()


@pytest.mark.parametrize("key", ["file", "design", "mapper"])
@pytest.mark.parametrize("path", ["~no_such_user/a", "a" * 300], ids=["unknown home", "too long"])
def test_a_path_that_cannot_exist_is_refused_with_its_key(tmp_path, key, path):
    entry = {"file": str(PAPER), key: path}
    with pytest.raises(InputError, match=f"surveys.mine.{key}: .*(no such file|cannot read it)"):
        load_study([saved(tmp_path, f"surveys: {{mine: {entry}}}")])


def test_a_ragged_where_is_refused_with_its_place(tmp_path):
    entry = f"file: {ROOT / 'examples/survey.csv'}, where: {{a: [1, [2]]}}"
    with pytest.raises(InputError, match=r"surveys\.s\.where.*flat list"):
        load_study([saved(tmp_path, f"surveys: {{s: {{{entry}}}}}")])
