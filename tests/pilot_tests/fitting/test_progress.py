"""A fit tells how far it is, and can be stopped at any step."""

import os
import signal
import threading
import time
from functools import partial

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import make_friedman1

import pilot
from pilot.fitting import threads

X, y = make_friedman1(500, noise=1, random_state=0)
MODELS = [
    pilot.PilotRegressor(),
    pilot.PilotRegressor(refit="ridge"),
    pilot.PilotCompactRegressor(4, 3, random_state=0),
    pilot.PilotForestRegressor(5, n_jobs=2, random_state=0),
    pilot.PilotBoostingRegressor(9, random_state=0),
]


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_progress_is_told_only_if_asked_and_changes_nothing(model, capsys):
    quiet = clone(model).fit(X, y)
    told = []
    assert not any(capsys.readouterr())
    clone(model).set_params(verbose=1).fit(X, y)
    assert " of " in capsys.readouterr().out
    heard = clone(model).set_params(verbose=lambda *call: told.append(call)).fit(X, y)
    assert all(0 <= done <= whole for _, done, whole in told)
    assert told[-1][1] == told[-1][2]
    assert (heard.predict(X) == quiet.predict(X)).all()
    pilot.save(heard, "model.json")
    assert pilot.load("model.json").verbose is False


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_long_chain_of_lines_gives_python_its_turns(jobs):
    """Ctrl-C is heard whenever Python runs, so the turns are counted and not timed."""
    rng = np.random.default_rng(0)
    turns = []
    X = rng.random((20_000, 40)) + rng.random((20_000, 1))

    def interrupt(stage, done, whole):
        turns.append(done)
        if len(turns) == 3:
            raise KeyboardInterrupt

    model = pilot.PilotRegressor(n_jobs=jobs, verbose=interrupt)
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        model.fit(X, X @ rng.normal(size=40))
    assert turns == [0, 0, 0]
    assert threading.active_count() <= before
    with pytest.raises(ValueError, match="not fitted"):
        model.predict(X)


def test_workers_stop_when_the_wait_for_them_ends():
    def work(item):
        if not item:
            raise KeyboardInterrupt
        while True:
            threads.run_step(time.sleep, 0.01)

    with pytest.raises(KeyboardInterrupt):
        threads.thread_map(work, range(4), 2)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_a_step_that_cannot_be_cut_up_is_not_waited_for():
    release = threading.Event()
    ended = []

    def step():
        os.kill(os.getpid(), signal.SIGINT)
        ended.append(release.wait(60))

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threads.run_step(step, is_long=True)
        assert not ended
    finally:
        release.set()
        signal.signal(signal.SIGINT, previous)
    assert threads.run_step(divmod, 7, 2, is_long=True) == (3, 1)
    with pytest.raises(ZeroDivisionError):
        threads.run_step(divmod, 7, 0, is_long=True)


@pytest.mark.parametrize("n_threads", [1, 2])
def test_a_task_is_taken_when_the_result_two_before_it_has_been_used(n_threads):
    used = []

    def tasks():
        for index in range(5):
            yield partial(tuple, [index, len(used)])

    for result in threads.overlapping(tasks(), 2, n_threads):
        used.append(result)
    assert used == [(0, 0), (1, 0), (2, 1), (3, 2), (4, 3)]
