"""Programs written against a release keep working."""

import pytest

from tests.interface.library import signature_items
from tests.interface.snapshot import breaking_changes, current_interface, read_snapshot


@pytest.fixture(scope="module")
def current(small):
    return current_interface(small.warehouse.parent)


def test_no_public_name_is_lost(current):
    assert breaking_changes(read_snapshot(), current) == []


def test_every_public_name_is_in_the_snapshot(current):
    assert current == read_snapshot(), "To keep it for good: python -m tests.interface.snapshot"


def test_a_lost_name_or_subject_is_reported():
    released = {"table clusters": ["cluster", "meter_id"], "jobs": ["update"]}
    assert breaking_changes(released, {"table clusters": ["label", "meter_id"]}) == [
        "table clusters lost cluster",
        "jobs is gone",
    ]


@pytest.mark.parametrize(
    ("successor", "is_compatible"),
    [
        (lambda values, grid=1, *, seed=0: 0, True),
        (lambda values=1, grid=1, mask=1, seed=0, *, weights=1: 0, True),
        (lambda readings, grid=1, *, seed=0: 0, False),
        (lambda values, mask=1, grid=1, *, seed=0: 0, False),
        (lambda values, *, grid=1, seed=0: 0, False),
        (lambda values, grid, *, seed=0: 0, False),
        (lambda values, grid=1: 0, False),
        (lambda values, grid=1, *, seed=0, weights: 0, False),
    ],
)
def test_a_signature_may_only_gain_optional_arguments(successor, is_compatible):
    released = {"fit()": signature_items(lambda values, grid=1, *, seed=0: 0)}
    changes = breaking_changes(released, {"fit()": signature_items(successor)})
    assert (not changes) == is_compatible
