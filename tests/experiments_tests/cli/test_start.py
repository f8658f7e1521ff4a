import subprocess
import sys


def test_printing_stored_tables_loads_no_slow_library():
    code = "import sys, experiments.cli.run; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").split())
    assert "experiments.report.tables" in loaded
    assert not loaded & {"scipy.stats", "sklearn", "matplotlib"}
