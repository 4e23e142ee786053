import json

import pytest
import yaml

from schemas.errors import BadInputError
from schemas.reading import accept, read_spec
from tests.specs import QUICK, RAYLEIGH, job

LOGNORMAL = {"family": "lognormal", "mu_db": -3.5, "sigma_db": 6}
TEXT = json.dumps(job(LOGNORMAL) | {"label": "Café – north"}, ensure_ascii=False, indent=1)
YAML = yaml.safe_dump(json.loads(TEXT), allow_unicode=True)
DIVERSITY = {"type": "diversity", "branches": [RAYLEIGH]}


def refusal(raw):
    with pytest.raises(BadInputError) as caught:
        read_spec(raw if isinstance(raw, bytes) else json.dumps(raw).encode())
    return caught.value.errors[0]


@pytest.mark.parametrize(
    ("spec", "pointer", "cause"),
    [
        (job({"family": "lognormal", "sigma": -1}), "/problem/terms/0/sigma", "or equal to 0"),
        (job({"family": "lognormal"}), "/problem/terms/0/sigma", "sigma or sigma_db"),
        (job(RAYLEIGH | {"mean": 1, "mean_db": 0}), "/problem/terms/0/mean_db", "not both"),
        (job(RAYLEIGH | {"meen": 1}), "/problem/terms/0/meen", "did you mean 'mean'"),
        (job(RAYLEIGH | {"count": True}), "/problem/terms/0/count", "not true or false"),
        (job(RAYLEIGH | {"count": 2.5}), "/problem/terms/0/count", "integer"),
        (job(RAYLEIGH | {"mean": "6,5"}), "/problem/terms/0/mean", "'6,5' is not a number"),
        (job({"family": "raleigh"}), "/problem/terms/0/family", "did you mean 'rayleigh'"),
        (job({"family": "nakagami"}), "/problem/terms/0/m", "required"),
        (job({"m": 2}), "/problem/terms/0/family", "required"),
        (job(RAYLEIGH | {"count": 10**12}), "/problem", "OUTAGE_MAX_TERMS"),
        (QUICK | {"problem": DIVERSITY | {"select": 5}}, "/problem/select", "1 to 4"),
        (job(thresholds=float("nan")), "/thresholds", "finite"),
        (job(thresholds=[1, -1]), "/thresholds/1", "greater than or equal to 0"),
        (job(thresholds=[]), "/thresholds", "at least 1"),
        (job(thresholds=[1] * 1001), "/thresholds", "OUTAGE_MAX_THRESHOLDS"),
        (QUICK | {"thresholds_db": 3}, "/thresholds_db", "not both"),
        ({"problem": QUICK["problem"]}, "/thresholds", "thresholds_db"),
        (QUICK | {"treshold": 1}, "/treshold", "did you mean 'thresholds'"),
        (job(estimator="spliting"), "/estimator", "did you mean 'splitting'"),
        (job(estimator={"name": "naive", "particles": 3}), "/estimator/particles", "unknown"),
        (job(estimator={"name": "splitting", "levels": [1, 0.5]}), "/estimator/levels", "rising"),
        (job(estimator={"name": "splitting", "levels": "x"}), "/estimator/levels", "'pilot'"),
        (job(estimator={"name": "splitting", "particles": 1e7}), "/estimator/particles", "limit"),
        (job(relative_error=0.1, replications=5), "/stop/replications", "not both"),
        (job(max_cpu_seconds=1e9), "/stop/max_cpu_seconds", "OUTAGE_MAX_CPU_SECONDS"),
        (QUICK | {"label": "\ud800"}, "/label", "unicode"),
        (QUICK | {"\ud800\x1b": 1}, "/\\ud800\\x1b", "unknown field"),
        (TEXT.replace("-3.5", "1e999").encode(), "/problem/terms/0/mu_db", "finite"),
        (TEXT.replace("-3.5", "9" * 5000).encode(), "/problem/terms/0/mu_db", "finite"),
        (b'{"seed": 1, "Seed": 2}', "/seed", "twice"),
        (b'{"problem": {"type": "sum",}}', "", "not valid JSON"),
        (b"[" * 100_000, "", "OUTAGE_MAX_NESTING"),
        (b"a: &a [*a]", "", "OUTAGE_MAX_NESTING"),
        (b"problem: [", "", "valid YAML"),
        (b"@job.json", "", "valid JSON"),
        (b" ", "", "empty"),
        (b"[]", "", "object"),
        (b"\x81\x8d", "", "encoding"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_the_field_and_the_cause(spec, pointer, cause):
    error = refusal(spec)
    assert error.pointer == pointer
    assert cause in error.detail


def test_yaml_aliases_cannot_multiply_without_bound():
    lines = [f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(12)]
    assert "limit" in refusal("\n".join(["a0: &a0 x", *lines]).encode()).detail


@pytest.mark.parametrize("text", [TEXT, YAML], ids=["json", "yaml"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("-3.5", "\u22123.5").encode(),
        lambda text: (
            text.replace("lognormal", "LogNormal ").replace("sigma_db", "Sigma_dB").encode()
        ),
    ],
)
def test_a_spec_reads_the_same_however_it_was_saved(text, save):
    assert read_spec(save(text)) == accept(json.loads(TEXT))


def test_yaml_numbers_mean_what_they_look_like():
    spec = read_spec(YAML.replace("seed: 1", "seed: 010").replace("0.01", "1e-6").encode())
    assert (spec.seed, spec.thresholds) == (10, [1e-6])


def test_the_spec_as_run_has_its_defaults_and_reads_back_unchanged():
    as_run = accept({"problem": DIVERSITY, "thresholds_db": 3}).seeded().as_run()
    assert as_run["stop"] == {"relative_error": 0.01, "max_cpu_seconds": 120}
    assert 0 <= as_run["seed"] < 2**53
    assert accept(as_run).as_run() == as_run
