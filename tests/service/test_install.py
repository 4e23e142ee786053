import json
import shutil
import subprocess
import sys
from pathlib import Path

from tests.processes import ROOT, Server, numbers, outage
from tests.specs import QUICK


def lend_kernels(installed):
    """Compiling them again would take minutes. Numba wants their sources' times too."""
    for compiled in ROOT.glob("outage/**/__pycache__/*.nb[ic]"):
        source = compiled.parent.with_name(compiled.name.partition(".")[0] + ".py")
        if source.exists():
            (installed / compiled.parent.relative_to(ROOT)).mkdir(exist_ok=True)
            shutil.copy(compiled, installed / compiled.relative_to(ROOT))
            shutil.copystat(source, installed / source.relative_to(ROOT))


def test_the_wheel_works_outside_the_checkout(tmp_path):
    def uv(*arguments):
        command = [Path(sys.executable).with_name("uv"), "--quiet", *arguments]
        subprocess.run(command, check=True, cwd=tmp_path)

    uv("build", "--wheel", "--python", sys.executable, "--out-dir", tmp_path, ROOT)
    uv("venv", "--python", sys.executable, ".venv")
    [wheel] = tmp_path.glob("*.whl")
    uv("pip", "install", "--python", ".venv/bin/python", "-c", ROOT / "constraints.txt", wheel)
    lend_kernels(next(tmp_path.glob(".venv/lib/*/site-packages")))
    command = str(tmp_path / ".venv/bin/outage")
    # A user's own folder may have the name of one of our packages.
    (tmp_path / "schemas").mkdir()
    (tmp_path / "schemas" / "__init__.py").touch()
    with Server(tmp_path, command=command) as server:
        served = server.api.run(QUICK)
        for path in ("/openapi.json", "/docs", "/", "/page/app.js", "/page/maps.js"):
            assert server.api.get(path).is_success
    local = outage("run", "-", "--json", stdin=json.dumps(QUICK), command=command, cwd=tmp_path)
    assert numbers(json.loads(local.stdout)) == numbers(served)
    shutil.rmtree(tmp_path / ".venv")
