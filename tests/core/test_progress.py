import pytest

from patchloom.progress import COMPILING, ProgressMeter, time_left


@pytest.fixture
def job():
    """A meter, what it has shown, and the time that it reads."""
    shown, now = [], [0.0]
    return ProgressMeter(shown.append, lambda: now[0]), shown, now


def test_a_steady_job_knows_its_time_left_and_never_goes_back(job):
    meter, shown, now = job
    for now[0], done in ((0.2, 0.01), (5, 0.25), (6, 0.1), (15, 0.75)):
        meter.report("Growing", done)
    assert [status.done for status in shown] == [0.01, 0.25, 0.25, 0.75]
    assert [shown[n].seconds_left for n in (0, 1, 3)] == [None, 15, pytest.approx(5)]


def test_compiling_moves_the_bar_and_is_not_taken_for_the_pace_of_the_job(job):
    meter, shown, now = job
    meter.compiling(True, 0)
    now[0] = 8
    meter.compiling(False, 1)
    now[0] = 9
    meter.report("Growing", 0.5)
    meter.report("Growing", 1)
    assert [status.stage for status in shown[::2]] == [COMPILING, "Growing"]
    assert 0 == shown[0].done < shown[1].done < shown[2].done < shown[3].done == 1
    assert shown[2].seconds_left == 1


def test_the_time_left_is_rounded():
    texts = [time_left(seconds) for seconds in (None, 0.1, 7.4, 33, 59, 400)]
    assert texts == ["", "1 s left", "7 s left", "35 s left", "1 min left", "7 min left"]
