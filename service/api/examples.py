"""The examples that the schema and the page offer."""

import csv
import json
from pathlib import Path
from typing import Any

import yaml

_SERVICE = Path(__file__).parent.parent
# Where pyproject.toml puts them in a wheel, and where they are in a checkout.
_MAP_FOLDERS = (_SERVICE / "example_maps", _SERVICE.parent / "examples" / "maps")


def example_jobs() -> Any:
    return json.loads((_SERVICE / "scenarios.json").read_text(encoding="utf-8"))


def example_maps() -> dict[str, Any]:
    """Each with its table of cells written into it."""
    folder = next(folder for folder in _MAP_FOLDERS if folder.is_dir())
    specs = {}
    for name in ("town", "factory"):
        spec = specs[name] = yaml.safe_load((folder / f"{name}.yaml").read_bytes())
        if isinstance(spec["cells"], str):
            table = (folder / spec["cells"]).read_text(encoding="utf-8")
            spec["cells"] = list(csv.DictReader(table.splitlines()))
    return specs
