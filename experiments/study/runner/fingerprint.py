"""Hash the code that a method's numbers depend on, so that a change refits just its cells."""

import ast
import importlib.util
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

from experiments.support.files import digest, sha256

LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "numba")
_HERE = Path(__file__).parent
_EVERY_CELL = (
    "workers/evaluation.py",
    "prepared_fold.py",
    "yeo_johnson.py",
    "../../preparation/folds.py",
)
_KNOWN = {"numpy", "scipy", "pandas", "sklearn", "numba", *sys.stdlib_module_names}


@cache
def code_fingerprint(estimator_path: str) -> str:
    """A digest of the estimator's module, what it imports, and the code that prepares a fold."""
    found: dict[str, str] = {}
    _follow(estimator_path.rpartition(".")[0], found)
    shared = [_source_hash(_HERE / name) for name in _EVERY_CELL]
    return digest(found, shared, library_versions())


@cache
def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in LIBRARIES}


def _source_hash(path: Path) -> str:
    return sha256(path.read_bytes().replace(b"\r\n", b"\n"))


def _follow(module: str, found: dict[str, str]) -> None:
    """Add a module and its imports: third-party packages by version, others by their source."""
    top = module.partition(".")[0]
    if module in found or top in _KNOWN:
        return
    try:
        spec = importlib.util.find_spec(top)
        installed = {"site-packages", "dist-packages"} & set(Path(str(spec and spec.origin)).parts)
        if installed and top not in ("pilot", "experiments"):
            found[top] = _version(top)
            return
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError, AttributeError):  # A name within a module, not a module.
        return
    if spec is None or not spec.has_location:
        return
    path = Path(str(spec.origin))
    found[module] = _source_hash(path)
    for name in _imports(path, spec.parent) if path.suffix == ".py" else ():
        _follow(name, found)


@cache
def _imports(path: Path, package: str | None) -> list[str]:
    names = []
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return " ".join(map(metadata.version, metadata.packages_distributions().get(package, ())))
