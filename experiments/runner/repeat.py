"""Know a run that would only repeat the folder's last one, before reading any data."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from experiments.config import Study
from experiments.data.fetch import Fetched
from experiments.data.specs import registry
from experiments.methods import BUILT_IN, PAPER_METHODS
from experiments.runner.fingerprint import code_fingerprint, library_versions
from experiments.runner.journal import STATE
from experiments.support.files import digest, sha256, write_files

_CODE = Path(__file__).parents[1]
_STAMP = "last-run"
_NEED_NO_OTHER_CODE = {BUILT_IN[name].path for name in PAPER_METHODS}


def has_run(folder: Path) -> bool:
    return (folder / STATE / _STAMP).exists()


class Request:
    """All that a run's outcome follows from."""

    def __init__(self, whole: Study, part: Study, fetched: Mapping[str, Fetched | None]) -> None:
        self._folder, self._stamp = part.out, part.out / STATE / _STAMP
        # A user's own table is always read, so that its notes are told.
        self._can_repeat = all(own == registry().get(name) for name, own in part.datasets.items())
        studies = filter(None, (part, part.reference))
        paths = {entry.method.path for own in studies for entry in own.methods.values()}
        self._digest = self._can_repeat and digest(
            repr((whole, part)),
            {name: own and sha256(own.content) for name, own in fetched.items()},
            _contents(_CODE, "**/*.py", "**/*.jinja", "report/*.csv", "../pilot/**/*.py"),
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
    paths = sorted(path for own in patterns for path in folder.glob(own) if path.is_file())
    return [(path.name, sha256(path.read_bytes())) for path in paths]
