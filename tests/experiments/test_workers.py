"""Local worker processes."""

import os
import threading

import psutil
import pytest

import latentvol as lv
from latentvol.experiments.errors import RunWarning


def test_two_workers_give_the_same_bits_as_this_process(desk, assert_same):
    assert_same(desk.run("real", workers=2), desk.run("real"))


def test_workers_divide_the_threads_receive_a_large_input_once_and_end_with_the_run(desk):
    with lv.threads(6):
        rows = desk.run("probe", workers=2).to_frame()
    assert os.getpid() not in set(rows["pid"])
    assert (set(rows["threads"]), set(rows["blas"]), set(rows["total"])) == ({3}, {1}, {999_500})
    assert rows.groupby("pid")["copy"].nunique().max() == 1
    assert not any(map(psutil.pid_exists, set(rows["pid"])))


def test_shared_work_warnings_and_failures_cross_between_workers(desk):
    (desk / "warn-fit").touch()
    (desk / "bug-day-1").touch()
    with pytest.warns(RunWarning), pytest.warns(lv.AccuracyWarning, match="doubt about fit"):
        result = desk.run("panel", workers=2)
    assert desk.work("fit") == ["fit 1", "fit 3"]
    assert result.failures["error"].tolist() == ["ZeroDivisionError"] * 2
    assert result.tables["mean"]["forecast"].tolist() == [3.25, 7.25]


def test_a_cell_that_kills_its_worker_fails_alone(desk):
    (desk / "crash-day-0").touch()
    with pytest.warns(RunWarning, match="its worker died"):
        result = desk.run("panel", workers=1, settings={"level": 1})
    assert result.failures["piece"].tolist() == ["day-0"]
    assert result.to_frame()["day"].tolist() == [1, 1, 2, 2]


def test_a_class_from_a_cell_runs_on_workers_and_stays_tied_to_its_notebook(desk, cell):
    assert desk.run("cell", workers=1).to_frame()["level"].tolist() == [3, 3]
    cell["SCALE"] = 10
    assert desk.run("cell").to_frame()["level"].tolist() == [5, 5]


def test_a_class_that_cannot_travel_is_named(desk, cell):
    cell["SCALE"] = threading.Lock()
    with pytest.raises(lv.WorkerError, match="Scaled cannot be sent to a worker"):
        desk.run("cell", workers=1)


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 1.5}, {"workers": 2, "scheduler": "x"}])
def test_a_wrong_choice_of_workers_is_refused(desk, options):
    with pytest.raises(lv.SettingError, match="workers"):
        desk.run("panel", **options)
