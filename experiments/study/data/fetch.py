"""Get a data set's file: from the cache, else the mirror, else each source in turn."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote

from platformdirs import user_cache_path

from experiments.reading.formats.archives import files_named
from experiments.study.data.download import ByteProgress, Downloader
from experiments.study.data.http_faults import SourceError
from experiments.study.data.openml import api, remote, store
from experiments.study.data.specs import FOLD_COLUMN, DatasetSpec
from experiments.support import notices
from experiments.support.errors import Failure, InputError
from experiments.support.files import sha256, write_files


class UnavailableError(Failure):
    """No source gave the data set."""

    last_fault = ""  # What went wrong at the last place that was tried.


class Fetched(NamedTuple):
    content: bytes
    openml: store.Copy | None = None  # Set if this is OpenML's table, and not the original file.


Result = TypeVar("Result")
# Each place's name, and a function that tries it.
Attempts = Iterator[tuple[str, Callable[[], Result | None]]]


def cache_folder() -> Path:
    return Path(os.environ.get("PILOT_BENCH_CACHE") or user_cache_path("pilot-bench")).expanduser()


@dataclass(frozen=True)
class Fetcher:
    mirror: str | None = None
    offline: bool = False
    cache: Path = field(default_factory=cache_folder)
    downloader: Downloader = field(default_factory=Downloader)
    stores: bool = True  # Whether what it gets goes into the cache.

    def check_mirror(self) -> None:
        if self.mirror and not self._mirror_is_url and not Path(self.mirror).is_dir():
            raise InputError(f"The mirror {self.mirror} is not a folder or an http(s) URL.")

    @property
    def _mirror_is_url(self) -> bool:
        return str(self.mirror).startswith(("http://", "https://"))

    def fetch(self, name: str, spec: DatasetSpec, progress: ByteProgress) -> Fetched:
        if folds := range(len(spec.fold_checksums)):
            files = [self.fetch(name, spec.of_fold(fold), progress).content for fold in folds]
            return Fetched(_joined_folds(files))
        folder = spec.folder or re.sub(r"^\.|[^\w.-]", "_", name)
        return self._first_success(name, self._attempts(folder, spec, progress), folder, spec.file)

    def suite_tasks(self, suite: str) -> list[int]:
        """The tasks of an OpenML suite."""
        stem = f"openml/suite-{suite.lower()}"

        def download() -> list[int]:
            tasks = api.read_suite(suite, self.downloader)
            if not tasks:
                raise SourceError("it has no tasks")
            self._store_in_cache(store.record_to_store(stem, tasks=tasks))
            return tasks

        attempts = self._openml_attempts(stem, store.read_suite_copy, "OpenML", download)
        return self._first_success(f"OpenML suite {suite}", attempts)

    def _first_success(
        self, name: str, attempts: Attempts[Result], folder: str = "", file: str = ""
    ) -> Result:
        """What the first attempt that succeeds gives."""
        tried = []
        fault = ""
        for label, get in attempts:
            try:
                result = get()
                if result is not None:
                    return result
            except (SourceError, InputError, OSError) as error:
                fault = getattr(error, "strerror", None) or str(error)
                tried.append(f"{label}: {fault}")
        if self.offline:
            tried.append("the network: not used, because of --offline or PILOT_BENCH_OFFLINE")
        if file:
            tried.append(f"To add it by hand, put the file at {self.cache / folder / file}")
        lines = "".join(f"\n  {line}" for line in tried)
        unavailable = UnavailableError(f"{name} is unavailable. Tried:{lines}")
        unavailable.last_fault = fault
        raise unavailable

    def local_state(self, name: str, spec: DatasetSpec) -> str:
        """Whether the file is at hand, without any request."""
        if not spec.file:
            return "built in"
        places = {"cached": self.cache, "in mirror": Path(self.mirror or self.cache)}
        for state, root in places.items():
            path = root / name / spec.file
            if path.is_file():
                return state if sha256(path.read_bytes()) == spec.sha256 else "damaged"
        return "not cached"

    def _attempts(
        self, folder: str, spec: DatasetSpec, progress: ByteProgress
    ) -> Attempts[Fetched]:
        """The places to try, in order. OpenML's copy comes last, since its values may differ."""
        if spec.file:
            relative = f"{folder}/{spec.file}"
            yield str(self.cache / relative), partial(self._cached, relative, spec)
            if self.mirror:
                mirrored = partial(self._from_mirror, relative, progress, spec.sha256)
                yield f"{self.mirror}/{relative}", partial(self._verified, mirrored, relative, spec)
            for url in (s.url for s in spec.sources if s.url and not self.offline):
                downloaded = partial(self.downloader.get, url, progress, spec.sha256)
                yield url, partial(self._verified, downloaded, relative, spec)
        for source in spec.sources:
            if identifier := source.openml:
                stem = f"{folder}/openml-{identifier}"
                label = f"OpenML {identifier}"
                get = remote.download_dataset
            elif identifier := source.openml_task:
                stem = f"openml/task-{identifier}"
                label = f"OpenML task {identifier}"
                get = remote.download_task
            else:
                continue
            download = partial(self._from_openml, stem, get, identifier, progress)
            stored = partial(_stored_openml, identifier, spec)
            yield from self._openml_attempts(stem, stored, label, download)

    def _openml_attempts(
        self,
        stem: str,
        read: Callable[[Path], Result | None],
        label: str,
        download: Callable[[], Result],
    ) -> Attempts[Result]:
        local_mirror = [self.mirror] if self.mirror and not self._mirror_is_url else []
        for root in str(self.cache), *local_mirror:
            yield str(Path(root, stem)), partial(read, Path(root, stem))
        if not self.offline:
            yield label, download

    def _cached(self, relative: str, spec: DatasetSpec) -> Fetched:
        content = (self.cache / relative).read_bytes()
        if sha256(content) != spec.sha256:
            raise SourceError("the cached file is damaged (its SHA-256 is wrong)")
        return Fetched(content)

    def _from_mirror(self, relative: str, progress: ByteProgress, checksum: str | None) -> bytes:
        if self._mirror_is_url:
            url = f"{str(self.mirror).rstrip('/')}/{quote(relative)}"
            return self.downloader.get(url, progress, checksum)
        return Path(str(self.mirror), relative).read_bytes()

    def _verified(self, get: Callable[[], bytes], relative: str, spec: DatasetSpec) -> Fetched:
        """Get a file, check it and cache it. For an archive, the checksum is its member's."""
        content = get()
        checksum = sha256(content)
        if checksum != spec.sha256:
            members = files_named(content, spec.file)
            content = next((member for member in members if sha256(member) == spec.sha256), b"")
            if not content:
                raise SourceError(f"not the expected file (its SHA-256 is {checksum})")
        self._store_in_cache({relative: content})
        return Fetched(content)

    def _from_openml(
        self, stem: str, download: Any, identifier: int, progress: ByteProgress
    ) -> Fetched:
        content, copy = download(identifier, self.downloader, progress)
        self._store_in_cache(store.files_to_store(stem, content, copy))
        return Fetched(content, copy)

    def _store_in_cache(self, contents: dict[str, bytes]) -> None:
        if not self.stores:
            return
        try:
            write_files({self.cache / relative: content for relative, content in contents.items()})
        except OSError as error:
            notices.warn(
                f"Could not cache {error.filename}: {error.strerror}. "
                "PILOT_BENCH_CACHE names another folder."
            )


def _joined_folds(files: list[bytes]) -> bytes:
    """One CSV from those of the test folds, with each row's fold in a first column."""
    lines = [FOLD_COLUMN.encode() + b"," + files[0].splitlines()[0]]
    for fold, content in enumerate(files):
        lines += [b"%d,%s" % (fold, line) for line in content.splitlines()[1:]]
    return b"\n".join(lines)


def _stored_openml(identifier: int, spec: DatasetSpec, stem: Path) -> Fetched | None:
    named = {
        name.casefold()
        for name in (spec.recipe.group, spec.recipe.time, spec.recipe.target)
        if name
    }
    stored = store.read_copy(stem, identifier, named)
    return Fetched(*stored) if stored else None
