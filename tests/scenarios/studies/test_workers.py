"""Jobs that run elsewhere."""

import pickle
import threading
import warnings
from functools import partial

import joblib
import pytest

import chainstore
from equilibrium.errors import ChainstoreWarning, collected_notes, note
from equilibrium.numerics.compiled import in_chunks
from scenarios.output.folder import copy_example
from scenarios.studies.workers import Workers


def notes_by_job(workers, jobs):
    """A job's notes are shown just before its result is given."""
    found, shown = {}, []
    with warnings.catch_warnings(action="always", category=ChainstoreWarning):
        warnings.showwarning = lambda message, *_: shown.append((threading.current_thread(), str(message)))
        for position, _ in workers.run(jobs, 1.0, "Testing"):
            found[position] = [text for thread, text in shown if thread is threading.current_thread()]
            shown.clear()
    return found


def test_two_threads_of_a_dask_worker_keep_their_notes_apart():
    distributed = pytest.importorskip("distributed")

    def job(own, other, progress):
        def meet(step):
            distributed.Event(f"{own} {step}").set()
            assert distributed.Event(f"{other} {step}").wait(60), "the jobs did not run at the same time"

        meet("began")
        note(f"From {own}.")
        warnings.warn(f"From an agent of {own}.", ChainstoreWarning, stacklevel=1)
        meet("gave its notes")

    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **loopback) as cluster:
        jobs = [partial(job, "A", "B"), partial(job, "B", "A")]
        found = notes_by_job(Workers(scheduler=cluster.scheduler_address), jobs)
    assert found == {0: ["From A.", "From an agent of A."], 1: ["From B.", "From an agent of B."]}


def test_notes_from_the_threads_of_a_kernel_go_where_the_callers_go():
    with collected_notes() as notes:
        list(in_chunks(lambda start, stop: note(f"From chunk {start % 2}."), 4, 1))
    assert sorted(notes) == ["From chunk 0.", "From chunk 1."]
    with pytest.warns(ChainstoreWarning, match="Afterwards"):
        note("Afterwards.")


def test_a_resample_can_go_to_another_process_whatever_shows_the_progress(tmp_path, monkeypatch):
    file, lock, sent = copy_example("captive-consumers", tmp_path), threading.Lock(), []
    file.write_text("starts = 1\n" + file.read_text("utf-8"), "utf-8")

    def progress(stage, done):
        with lock:  # as in a real display, which therefore cannot be pickled
            pass

    def send(estimate, refit, *arguments, **options):
        sent.append(pickle.dumps(joblib.wrap_non_picklable_objects(refit)))
        return estimate

    monkeypatch.setattr("equilibrium.static.locations.mpec.bootstrap", send)
    chainstore.load_specification(file).estimate(progress=progress)
    assert len(sent) == 1
