import subprocess
import sys

from outage.warm_up import warm_up

HELPER = "from outage.numerics.compiled import helper\n@helper\ndef value():\n    return {}\n"
KERNEL = """
import part
from outage.numerics.compiled import kernel
@kernel
def doubled():
    return 2 * part.value()
print(doubled(), sum(doubled.stats.cache_hits.values()))
"""
COMPILED_AT_START = """
from numba.core import event
from outage.warm_up import warm_up
with event.install_recorder("numba:compile") as recorder:
    warm_up()
for _, one in recorder.buffer:
    print(one.data["dispatcher"].__name__)
"""


def test_a_cached_kernel_follows_a_helper_in_another_file(tmp_path):
    (tmp_path / "whole.py").write_text(KERNEL)
    printed = []
    for value in (1, 1, 20):
        (tmp_path / "part.py").write_text(HELPER.format(value))
        printed.append(subprocess.check_output([sys.executable, "whole.py"], cwd=tmp_path).split())
    assert printed == [[b"2", b"0"], [b"2", b"1"], [b"40", b"0"]]


def test_a_later_start_compiles_nothing():
    warm_up()
    assert subprocess.check_output([sys.executable, "-c", COMPILED_AT_START]).split() == []
