"""Settings reach estimators through one binding, with the estimator's defaults."""

from dataclasses import dataclass
from typing import Annotated

import pytest
from pydantic import ValidationError

from loadprism.study.binding import OneOf, parameter
from loadprism.study.section import Section


@dataclass
class Smoother:
    width: int = 7
    seed: int = 0


def sharpen(values, width=3):
    return values


class SmoothingSettings(Section):
    window_days: int = parameter("width", Smoother, ge=1)
    method: Annotated[str, OneOf({"mean": None, "median": None})] = "mean"


def test_a_setting_has_the_default_of_its_estimator():
    assert SmoothingSettings().window_days == 7


def test_an_estimator_gets_only_the_settings_that_are_bound_to_it():
    settings = SmoothingSettings(window_days=3, method="median")
    assert settings.build(Smoother, seed=5) == Smoother(width=3, seed=5)
    assert settings.arguments(sharpen) == {}


def test_a_subclass_gets_the_settings_of_its_parent_that_it_takes():
    class Inheriting(Smoother):
        pass

    class FixedWidth(Smoother):
        def __init__(self):
            super().__init__(width=5)

    settings = SmoothingSettings(window_days=3)
    assert (settings.build(Inheriting).width, settings.build(FixedWidth).width) == (3, 5)


@pytest.mark.parametrize("keys", [{"window_days": 0}, {"method": "mode"}])
def test_a_value_out_of_range_or_not_in_the_registry_is_refused(keys):
    with pytest.raises(ValidationError):
        SmoothingSettings(**keys)


@pytest.mark.parametrize(
    ("name", "targets"), [("width", [Smoother, sharpen]), ("values", [sharpen])]
)
def test_a_parameter_with_two_defaults_or_none_cannot_be_bound(name, targets):
    with pytest.raises(TypeError, match="one and the same default"):
        parameter(name, *targets)
