"""Programs written against a release keep working."""

from tests.support.interface import promises, recorded


def test_no_name_parameter_option_or_key_has_gone_or_changed():
    assert sorted(recorded() - promises()) == []


def test_every_addition_is_recorded():
    assert sorted(promises() - recorded()) == [], "if these are meant for good: python -m tests.support.interface"
