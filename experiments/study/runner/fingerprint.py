"""Hash the code that a method's numbers depend on, so that a change refits just its cells.

Modules are found and read, but never imported.
"""

import ast
import importlib.util
import sys
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from experiments.study.importing import searching
from experiments.support.files import digest, sha256

LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "numba")
_KNOWN_BY_VERSION = {"numpy", "scipy", "pandas", "sklearn", "numba", *sys.stdlib_module_names}
_OURS = ("pilot", "experiments")
_EVERY_CELL = (
    "study/runner/workers/evaluation.py",
    "study/runner/prepared_fold.py",
    "study/runner/tuning.py",
    "study/runner/yeo_johnson.py",
    "preparation/dataset.py",
    "preparation/folds.py",
    "support/estimators.py",
)


@cache
def code_fingerprint(estimator_path: str, search_path: tuple[str, ...] = ()) -> str:
    """A digest of the estimator's module, what it imports, and the code that prepares a fold."""
    hashes: dict[str, str] = {}
    with searching(search_path):
        _follow(estimator_path.rpartition(".")[0], hashes)
    package = Path(__file__).parents[2]
    shared = [_source_hash((package / name).read_bytes()) for name in _EVERY_CELL]
    return digest(hashes, shared, library_versions())


def forget_fingerprints() -> None:
    """Read the code anew. In a notebook, it may have been edited since the last run."""
    importlib.invalidate_caches()
    for function in code_fingerprint, _indexed_package_hash, _distributions:
        function.cache_clear()


@cache
def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in LIBRARIES}


def _follow(module: str, hashes: dict[str, str]) -> None:
    """Add the hash of a module, and of all that it imports, to `hashes`."""
    top = module.partition(".")[0]
    if module in hashes or top in _KNOWN_BY_VERSION:
        return
    spec = _find(module)
    if not spec:
        return
    if top not in _OURS and (library := _library_hash(top, spec.origin)):
        hashes[top] = library
        return

    loader: Any = spec.loader
    source = loader.get_data(spec.origin) if spec.has_location else b""
    hashes[module] = _source_hash(source)
    is_package = spec.submodule_search_locations is not None
    parent = module.rpartition(".")[0]
    # A package's __init__.py runs first. Ours load their names lazily, and so change nothing.
    if parent and top not in _OURS:
        _follow(parent, hashes)
    for name in _imports(source, module if is_package else parent):
        imported = name.partition(".")[0]
        if top not in _OURS or imported in _OURS:
            _follow(name, hashes)
        elif imported not in _KNOWN_BY_VERSION:
            # Our dependencies' sources can differ between the systems of one cluster.
            hashes[f"version of {imported}"] = _version(imported)


def _find(module: str) -> ModuleSpec | None:
    """Unlike `importlib.util.find_spec`, this runs none of the packages above the module."""
    top, *steps = module.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except ValueError:  # A module such as __main__ has no spec.
        return None
    for step in steps:
        if spec is None or not spec.submodule_search_locations:
            return None
        spec = PathFinder.find_spec(step, list(spec.submodule_search_locations))
    return spec


def _source_hash(source: bytes) -> str:
    return sha256(source.replace(b"\r\n", b"\n"))


@cache
def _imports(source: bytes, package: str) -> list[str]:
    """The names of the modules that a source file may import."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # Compiled code, or a file that cannot run either.
        return []
    names = []
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package.split(".")):
            parents = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, [parents, node.module]))
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names


def _library_hash(top: str, origin: str | None) -> str | None:
    """For a package from a package index, a hash of its version and of all its source.

    Its imports are not followed: they are many, and often optional. A package that was installed
    from a folder, a file or a repository is the user's own, and gives None.
    """
    if not {"site-packages", "dist-packages"} & set(Path(origin or "").parts):
        return None
    return _indexed_package_hash(top)


@cache
def _indexed_package_hash(top: str) -> str | None:
    parts = []
    for package in _distributions(top):
        is_from_conda = "conda" in (package.read_text("INSTALLER") or "")
        if package.read_text("direct_url.json") and not is_from_conda:
            return None
        parts.append(package.version)
        sources = sorted(
            file
            for file in package.files or ()
            if file.suffix == ".py" and Path(file.parts[0]).stem == top
        )
        if not sources:
            return None
        paths = [Path(str(file.locate())) for file in sources]
        parts += [_source_hash(path.read_bytes()) for path in paths if path.exists()]
    return digest(parts) if parts else None


@cache
def _version(top: str) -> str:
    return " ".join(package.version for package in _distributions(top))


@cache
def _distributions(top: str) -> list[metadata.Distribution]:
    if named_alike := list(metadata.distributions(name=top)):
        return named_alike[:1]
    names = metadata.packages_distributions().get(top, ())  # This takes much longer.
    return [package for name in sorted(set(names)) for package in metadata.distributions(name=name)]
