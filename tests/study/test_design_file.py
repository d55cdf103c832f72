"""A study and `read_design` take the same design files."""

import pytest

from helifield import InputError, Solenoid, read_design
from helifield.sources.description import source_from
from helifield.study.loading import load_study

COIL = "{length: 1, inner_radius: 0.2, pitch: 1e-2, current: 100}"


def design_in_a_study(path):
    config = path.with_name("config.yaml")
    # The survey's file need only exist.
    config.write_text(f"surveys: {{mine: {{file: '{path}', design: '{path}'}}}}")
    return source_from(load_study([config]).surveys["mine"]["design"])


@pytest.mark.parametrize("read", [read_design, design_in_a_study])
@pytest.mark.parametrize("content", [COIL, f"source: {COIL}"])
def test_a_design_file_may_be_wrapped_and_its_faults_name_it(tmp_path, read, content):
    path = tmp_path / "magnet.yaml"
    path.write_text(content)
    assert read(path) == Solenoid(1, 0.2, 0.01, 100)
    path.write_text(content.replace("length", "lenght"))
    with pytest.raises(InputError, match=r"magnet\.yaml: .*lenght"):
        read(path)
