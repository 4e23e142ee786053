"""The `coverage` problem as users write it."""

import json

import pytest
from pydantic import ValidationError

from schemas.batch import from_table
from schemas.errors import explain
from schemas.job import JobSpec
from schemas.notes import notes_on_spec

SITE = {"cells_db": [-70, -92], "shadowing_sigma_db": 6}


def job(site=(), **fields):
    problem = {"type": "coverage", "sites": [SITE | dict(site)], **fields}
    return {"problem": problem, "thresholds_db": 0}


def built(data):
    return JobSpec.model_validate(data).problem.build()


def test_every_spelling_is_the_same_problem_and_survives_storage():
    in_dbm = job({"cells_db": None, "cells_dbm": [-70, -92]}, noise_dbm=-100)
    stored = JobSpec.model_validate(in_dbm).as_run()
    assert built(in_dbm) == built(job(noise_db=-100)) == built(stored)
    assert built(job(noise=1e-10)).noise_db == pytest.approx(-100)
    assert built(job()).noise_db is None


@pytest.mark.parametrize(
    ("data", "pointer", "words"),
    [
        (job({"load": [1]}), "/problem/sites/0/load", "one for each cell"),
        (job({"load": 60}), "/problem/sites/0/load", "less than or equal to 1"),
        (job({"cells_db": None}), "/problem/sites/0/cells_db", "give cells_db"),
        (job({"cells_dbm": [-70]}), "/problem/sites/0/cells_dbm", "not both"),
        (job({"sigma_db": 6}), "/problem/sites/0/sigma_db", "shadowing_sigma_db"),
        (job(antennas=65), "/problem/antennas", "64"),
        (job(fading="rice"), "/problem/fading", "'rayleigh' or 'none'"),
        (job(sites=[]), "/problem/sites", "at least 1"),
        (job(noise_db=-90, noise_dbm=-90), "/problem/noise_dbm", "not both"),
        ({"problem": job()["problem"], "thresholds_dbm": 3}, "/thresholds_dbm", "ratio"),
    ],
)
def test_bad_input_is_pointed_at(data, pointer, words):
    with pytest.raises(ValidationError) as caught:
        JobSpec.model_validate(data)
    [error] = explain(caught.value, data).errors
    assert error.pointer == pointer
    assert words in error.detail


def test_too_many_sites_are_refused():
    objections = JobSpec.model_validate(job(sites=[SITE] * 4097)).objections()
    assert "OUTAGE_MAX_TERMS" in objections["/problem"]


def test_linear_noise_beside_dbm_gets_a_note():
    [note] = notes_on_spec(job({"cells_db": None, "cells_dbm": [-70]}, noise=1e-13))
    assert (note.code, note.pointer) == ("mixed_units", "/problem/noise")


def test_a_table_can_vary_a_site():
    table = b"problem.sites.0.cells_db.1,problem.sites.0.load,problem.antennas\n-85,0.5,4\n"
    [entry] = from_table(json.dumps(job()).encode(), table, None).entries
    expected = job({"cells_db": [-70, -85], "load": 0.5}, antennas=4)
    assert built(json.loads(entry[0])) == built(expected)
