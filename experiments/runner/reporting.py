"""Write a run's report, unless the folder already has just that one."""

from contextlib import suppress
from pathlib import Path

from experiments.results import Results
from experiments.support.files import digest, sha256, write_files

_CODE = Path(__file__).parents[1]


def refresh_report(results: Results, folder: Path) -> None:
    """The same results and code give the same bytes, and drawing takes longer than all the rest."""
    stamp = folder / ".state" / "report"
    with suppress(OSError):
        if stamp.read_text() == _state(folder):
            return
    from experiments.report.publish import write_report

    write_report(results, folder)
    write_files({stamp: _state(folder)})


def _state(folder: Path) -> str:
    """Of the results, the report, and the code that makes the one from the other."""
    code = [path for kind in ("py", "jinja", "csv") for path in sorted(_CODE.rglob(f"*.{kind}"))]
    own = [
        path
        for kind in ("csv", "json", "md", "tex", "html")
        for path in sorted(folder.glob(f"*.{kind}"))
    ]
    return digest([(path.name, sha256(path.read_bytes())) for path in code + own])
