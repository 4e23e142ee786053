import random
from itertools import islice

from tests.extremes import cap_memory, extreme_specs, is_answer_or_reason
from tests.processes import Server


def test_extreme_specs_end_with_an_answer_or_a_reason(tmp_path):
    # benchmarks/extremes.py runs many more, and times them.
    with Server(tmp_path, workers=1) as server:
        cap_memory(server)
        for spec in islice(extreme_specs(random.Random(1), 0.3), 25):
            job = server.api.run(spec)
            assert is_answer_or_reason(job), (job["error"], job["points"])
