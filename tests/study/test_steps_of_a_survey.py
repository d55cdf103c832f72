"""The keys that skip a survey's check and its report."""

import pytest

from helifield.errors import InputError
from helifield.study.loading import load_study


def study(**keys):
    # The survey's file need only exist.
    return load_study([], {"surveys": {"s": {"file": __file__, **keys}}})


@pytest.mark.parametrize(
    ("keys", "settings", "reported"),
    [
        ({}, {}, ["s"]),
        ({"check": "true", "no_report": "false"}, {}, ["s"]),
        ({"report": "false"}, {}, []),
        ({"no_report": "true"}, {}, []),
        ({"check": "false"}, {"check": False}, ["s"]),
        ({"no_check": "true"}, {"check": False}, ["s"]),
    ],
)
def test_only_a_skipped_check_changes_the_fits_settings(keys, settings, reported):
    assert study(**keys).checking_settings("s") == settings
    assert study(**keys).reading_settings("s") == {}
    assert study(**keys).reported_surveys() == reported


def test_a_key_may_not_contradict_its_negative():
    with pytest.raises(InputError, match=r"surveys\.s: check and no_check contradict"):
        study(check="true", no_check="true")
