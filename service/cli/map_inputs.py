"""A map's spec, and the files that it names, read from beside it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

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
        cells = cells or _named_table(spec, model.cells)
        if cells is None and model.cells is None:
            raise BadInputError.at("/cells", "there are none; give a table of CELLS after the SPEC")
        tables = (cells, _named_table(spec, model.locations))
        cell_bytes, location_bytes = (reader.read(path) if path else None for path in tables)
        files = MapFiles(cell_bytes, location_bytes, encoding=encoding)
        request = MapRequest(model, notes, files)
        folders = [path.parent for path in (spec, cells) if path]
        if model.propagation.model == "predictions":
            names = [cell.prediction or cell.name for cell in request.cells]
            files = replace(files, predictions=reader.named("predictions", names, folders))
        else:
            names = [cell.antenna for cell in request.cells]
            files = replace(files, antennas=reader.named("antennas", names, folders))
        accepted = request.accept(files)
        outputs.check(accepted.plan)
    except BadInputError as error:
        raise CommandError(f"the map was refused:\n{error}", BAD_INPUT) from None
    return Inputs(raw, files, accepted)


def _named_table(spec: Path, name: object) -> Path | None:
    if not isinstance(name, str):
        return None
    if path := _find(name, [spec.parent], ()):
        return path
    raise CommandError(f"there is no file {printable(name)!r} beside {spec}", BAD_INPUT)


class _Reader:
    def __init__(self, outputs: list[Path]) -> None:
        self._outputs, self._size = outputs, 0

    def read(self, path: Path) -> bytes:
        for output in self._outputs:
            check_writable(output, [path])
        if path.is_file():
            self._size += path.stat().st_size
            check_upload_size(self._size)
        return read_file(path)

    def named(
        self, kind: str, names: Iterable[str | None], folders: list[Path]
    ) -> dict[str, bytes]:
        """Those that are there. If a mapped cell needs another, the refusal names its row."""
        files, endings = {}, _ENDINGS[kind]
        folders = [place for folder in folders for place in (folder, folder / kind)]
        for name in dict.fromkeys(filter(None, names)):
            if (path := _find(name, folders, endings)) is None:
                continue
            key = name if name.casefold().endswith(path.suffix.casefold()) else name + path.suffix
            files[key] = self.read(path)
            for ending in SIDECARS if path.suffix.casefold() == ".bil" else ():
                if sidecar := _find(path.stem + ending, [path.parent], ()):
                    files[key.rpartition(".")[0] + ending] = self.read(sidecar)
        return files


def _find(name: str, folders: list[Path], endings: tuple[str, ...]) -> Path | None:
    """Whatever its case. A path from another machine is tried by its last part."""
    written = PureWindowsPath(name)
    for relative in (Path(written.as_posix()), Path(written.name)):
        for folder in folders:
            path = folder / relative
            files = _files_in(path.parent)
            for wanted in (path.name + ending for ending in ("", *endings)):
                if found := files.get(wanted) or files.get(wanted.casefold()):
                    return found
    return None


@cache
def _files_in(folder: Path) -> dict[str, Path]:
    try:
        paths = sorted(path for path in folder.iterdir() if path.is_file())
    except (OSError, ValueError):
        return {}
    return {path.name.casefold(): path for path in paths} | {path.name: path for path in paths}
