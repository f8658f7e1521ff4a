"""Detect a run that would only repeat the folder's last one, before reading any data."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from experiments.study.config import Study
from experiments.study.data.fetch import Fetched
from experiments.study.data.specs import registry
from experiments.study.methods import BUILT_IN, PAPER_METHODS
from experiments.study.runner.fingerprint import code_fingerprint, library_versions
from experiments.study.runner.journal import STATE
from experiments.support.files import digest, sha256, write_files

_CODE = Path(__file__).parents[2]
_STAMP = "last-run"
_NEED_NO_OTHER_CODE = {BUILT_IN[name].path for name in PAPER_METHODS}


def has_run(folder: Path) -> bool:
    return (folder / STATE / _STAMP).exists()


class Request:
    """A digest of all that determines a run's outcome."""

    def __init__(self, whole: Study, part: Study, fetched: Mapping[str, Fetched | None]) -> None:
        self._folder, self._stamp = part.out, part.out / STATE / _STAMP
        # A user's own table is always read, so that its notes are shown.
        self._can_repeat = all(spec == registry().get(name) for name, spec in part.datasets.items())
        studies = filter(None, (part, part.reference))
        paths = {entry.method.path for study in studies for entry in study.methods.values()}
        self._digest = self._can_repeat and digest(
            repr((whole, part)),
            {name: file and sha256(file.content) for name, file in fetched.items()},
            _contents(_CODE, "**/*.py", "**/*.jinja", "study/**/*.csv", "../pilot/**/*.py"),
            library_versions(),
            list(map(code_fingerprint, sorted(paths - _NEED_NO_OTHER_CODE))),
        )

    def is_done(self) -> bool:
        with suppress(OSError):
            return self._can_repeat and self._stamp.read_text("utf-8") == self._state()
        return False

    def note_done(self) -> None:
        if self._can_repeat:
            write_files({self._stamp: self._state()})

    def _state(self) -> str:
        return digest(self._digest, _contents(self._folder, "*", f"{STATE}/*.jsonl"))


def _contents(folder: Path, *patterns: str) -> list[tuple[str, str]]:
    paths = sorted(path for pattern in patterns for path in folder.glob(pattern) if path.is_file())
    return [(path.name, sha256(path.read_bytes())) for path in paths]
