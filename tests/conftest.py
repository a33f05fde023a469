"""Which tests `make quick` leaves out: those marked slow, and all in these places."""

from pathlib import Path

import pytest

# They start processes or browsers, read real data, or solve many models.
SLOW_PLACES = (
    "workflows/",
    "release/",
    "test_docs.py::test_the_commands",
    "test_known_answers.py",
    "test_package.py::test_the_wheel",
    "calibration/test_calibrate.py",
    "optimizers/test_circulation.py",
    "optimizers/test_search.py",
    "optimizers/test_synchronisation.py",
    "optimizers/test_rotation_maintenance.py",
    "optimizers/test_timetabling.py",
    "pipeline/test_intervals.py::test_intervals_cover_the_mean",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        place = f"{item.path.relative_to(Path(__file__).parent).as_posix()}::{item.name}"
        if place.startswith(SLOW_PLACES):
            item.add_marker(pytest.mark.slow)
