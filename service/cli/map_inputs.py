"""A map's spec, and the files that it names, read from beside it."""

from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from schemas.errors import BadInputError, printable
from schemas.maps.accepted import AcceptedMap
from schemas.maps.files import SIDECARS, MapFiles, check_upload_size
from schemas.maps.request import MapRequest
from schemas.maps.spec import read_map_spec
from service.cli.files import BAD_INPUT, check_writable, read_file
from service.cli.map_outputs import Outputs
from service.errors import CommandError

# A name may leave these out.
_ENDINGS = {"antennas": (".msi", ".pln", ".txt"), "predictions": (".tif", ".tiff", ".bil")}


class Inputs(NamedTuple):
    raw_spec: bytes
    files: MapFiles
    accepted: AcceptedMap


def read_inputs(spec: Path, cells: Path | None, encoding: str | None, outputs: Outputs) -> Inputs:
    """All is checked here, so a file that is not what the spec says it is never gets sent."""
    raw, reader = read_file(spec), _Reader(outputs.paths)
    try:
        model, notes = read_map_spec(raw)
        cells = cells or reader.table(spec, model.cells)
        if cells is None and model.cells is None:
            raise BadInputError.at("/cells", "there are none; give a table of CELLS after the SPEC")
        tables = (cells, reader.table(spec, model.locations))
        cell_bytes, location_bytes = (reader.read(path) if path else None for path in tables)
        files = MapFiles(cell_bytes, location_bytes, encoding=encoding)
        request = MapRequest(model, notes, files)
        folders = [path.parent for path in (spec, cells) if path]
        kind, names = request.named_files()
        named: dict[str, Any] = {kind: reader.named(kind, names, folders)}
        files = replace(files, **named)
        accepted = request.accept(files)
        outputs.check(accepted.plan)
    except BadInputError as error:
        raise CommandError(f"the map was refused:\n{error}", BAD_INPUT) from None
    return Inputs(raw, files, accepted)


class _Reader:
    def __init__(self, outputs: list[Path]) -> None:
        self._outputs, self._size = outputs, 0
        self._files_in = cache(_files_in)

    def read(self, path: Path) -> bytes:
        for output in self._outputs:
            check_writable(output, [path])
        if path.is_file():
            self._size += path.stat().st_size
            check_upload_size(self._size)
        return read_file(path)

    def table(self, spec: Path, name: object) -> Path | None:
        if not isinstance(name, str):
            return None
        if path := self._find(name, [spec.parent]):
            return path
        raise CommandError(f"there is no file {printable(name)!r} beside {spec}", BAD_INPUT)

    def named(self, kind: str, names: list[str], folders: list[Path]) -> dict[str, bytes]:
        """Those that are there. For one that is not, the refusal will name the cell's row."""
        files = {}
        folders = [place for folder in folders for place in (folder, folder / kind)]
        for name in names:
            if (path := self._find(name, folders, _ENDINGS[kind])) is None:
                continue
            key = name if name.casefold().endswith(path.suffix.casefold()) else name + path.suffix
            files[key] = self.read(path)
            for ending in SIDECARS if path.suffix.casefold() == ".bil" else ():
                if sidecar := self._find(path.stem + ending, [path.parent]):
                    files[key.rpartition(".")[0] + ending] = self.read(sidecar)
        return files

    def _find(self, name: str, folders: list[Path], endings: tuple[str, ...] = ()) -> Path | None:
        """Whatever its case. A path from another machine is tried by its last part."""
        written = PureWindowsPath(name)
        relatives = [written.name] if written.drive else [written.as_posix(), written.name]
        for relative, folder, ending in product(relatives, folders, ("", *endings)):
            path = folder / (relative + ending)
            files = self._files_in(path.parent)
            if found := files.get(path.name) or files.get(path.name.casefold()):
                return found
        return None


def _files_in(folder: Path) -> dict[str, Path]:
    try:
        paths = sorted(path for path in folder.iterdir() if path.is_file())
    except (OSError, ValueError):
        return {}
    return {path.name.casefold(): path for path in paths} | {path.name: path for path in paths}
