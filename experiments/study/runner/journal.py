"""The store of finished cells.

A cell is one appended line, so a crash or a full disk can damage only the line being written.
"""

import json
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from experiments.study.runner.cell import Outcome
from experiments.support.errors import Failure
from pilot.support.files import sync

FORMAT_VERSION = 1
STATE = ".state"
_SYNC_SECONDS = 1.0  # A power cut loses at most the cells of this long; a kill loses none.


class Journal:
    def __init__(self, folder: Path) -> None:
        self._path = folder / STATE / f"cells-v{FORMAT_VERSION}.jsonl"
        self._synced = 0.0
        self.outcomes: dict[str, Outcome] = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            with suppress(ValueError, TypeError):  # A torn line: its cell is run again.
                key, fields = json.loads(line)
                self.outcomes[key] = Outcome(**fields)

    def add(self, key: str, outcome: Outcome) -> None:
        try:
            with self._path.open("a", encoding="ascii") as file:
                file.write("\n" + json.dumps([key, asdict(outcome)]))  # Ends any torn line first.
                if time.monotonic() - self._synced > _SYNC_SECONDS:
                    sync(file)
                    self._synced = time.monotonic()
        except OSError as error:
            raise Failure(
                f"Cannot write {self._path}: {error.strerror}. "
                "Finished cells are kept; once that is mended, the same command goes on."
            ) from None
        self.outcomes[key] = outcome
