"""Weka's own M5P, run through Java."""

import csv
import os
import re
import shutil
import subprocess
import tempfile
import zipfile
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin

from experiments.baselines.common import LevelCodes
from experiments.support.errors import InputError

JAR_VARIABLE = "PILOT_BENCH_WEKA_JAR"
_JAVA_OPTIONS = (
    "--add-opens=java.base/java.lang=ALL-UNNAMED",
    "-XX:+IgnoreUnrecognizedVMOptions",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-Duser.language=en",
    "-Dweka.packageManager.offline=true",
    "-Dweka.packageManager.loadPackages=false",
)
_OUTPUT = "weka.classifiers.evaluation.output.prediction.CSV -decimals 17"


class WekaM5(RegressorMixin, BaseEstimator):
    """Weka's M5P.

    `response` is the target's place among the attributes: "first", as RWeka has it, or "last".
    `jar` is the path of weka.jar, by default from the environment. With `version`, any other
    version is refused, so that stored results say which one made them.
    """

    def __init__(
        self,
        response: str = "last",
        standardise: bool = False,
        jar: str | None = None,
        version: str | None = None,
    ) -> None:
        self.response = response
        self.standardise = standardise
        self.jar = jar
        self.version = version

    def check_installed(self) -> Path:
        if not shutil.which("java"):
            raise InputError("Weka needs Java. Install it, and put `java` on the PATH.")
        remedy = f"Set {JAR_VARIABLE} or the parameter `jar` to its path; `make weka` gets one."
        jar = self.jar or os.environ.get(JAR_VARIABLE)
        if not jar:
            raise InputError(f"Weka needs weka.jar. {remedy}")
        path = Path(jar).expanduser().absolute()
        try:
            with zipfile.ZipFile(path) as archive:
                found = archive.read("weka/core/version.txt").decode().strip().replace("-", ".")
        except (OSError, KeyError, zipfile.BadZipFile):
            raise InputError(f"{jar} is not a weka.jar. {remedy}") from None
        if self.version not in (None, found):
            raise InputError(f"{jar} is Weka {found}. Use {self.version}, or change `version`.")
        return path

    def fit(self, X: Any, y: Any) -> Self:
        if self.response not in ("first", "last"):
            raise ValueError(f"response must be 'first' or 'last'; got {self.response!r}.")
        if not isinstance(self.standardise, bool):
            raise ValueError(f"standardise must be true or false; got {self.standardise!r}.")
        self.codes_ = LevelCodes(X)
        table = self.codes_.encode(X).astype(float)
        self.counts_ = {k: int(table.iloc[:, k].max()) + 1 for k in self.codes_.columns}
        scaled = self.standardise & ~np.isin(np.arange(table.shape[1]), self.codes_.columns)
        self.centre_ = table.mean().where(scaled, 0.0)
        self.scale_ = table.std().where(scaled & (table.std() > 0), 1.0)
        with tempfile.TemporaryDirectory() as folder:
            self._run(Path(folder), X, y, "-t", "rows.arff", "-d", "model", "-no-cv", "-o", "-v")
            self.model_ = Path(folder, "model").read_bytes()
        return self

    def predict(self, X: Any) -> np.ndarray:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "model").write_bytes(self.model_)
            arguments = "-T", "rows.arff", "-l", "model", "-classifications", _OUTPUT
            printed = self._run(Path(folder), X, np.zeros(len(X)), *arguments)
        rows = csv.reader(line for line in printed.splitlines() if re.match(r"\d+,", line))
        return np.array([float(row[2].replace("?", "nan")) for row in rows])

    def _run(self, folder: Path, X: Any, y: Any, *arguments: str) -> str:
        (folder / "rows.arff").write_text(self._as_arff(X, y), "utf-8")
        command = ["java", *_JAVA_OPTIONS, "-cp", str(self.check_installed())]
        command += ["weka.classifiers.trees.M5P", "-c", self.response, *arguments]
        home = os.environ | {"WEKA_HOME": str(folder)}
        done = subprocess.run(
            command, cwd=folder, env=home, capture_output=True, encoding="utf-8", errors="replace"
        )
        # Weka ends with status 0 after most of its errors.
        failure = re.search(r"(?m)^.*(?:Exception|Error|exception:).*", done.stderr)
        if done.returncode or failure:
            raise RuntimeError(f"Weka failed: {failure[0] if failure else done.stderr[-300:]}")
        return done.stdout

    def _as_arff(self, X: Any, y: Any) -> str:
        table: pd.DataFrame = (self.codes_.encode(X).astype(float) - self.centre_) / self.scale_
        kinds = dict.fromkeys(table, "numeric")
        for index, count in self.counts_.items():
            name = table.columns[index]
            codes = table[name]
            table[name] = codes.where(codes >= 0).astype("Int64")
            kinds[name] = "{" + ",".join(map(str, range(max(count, 1)))) + "}"
        target = pd.DataFrame({"y": np.asarray(y, float)}, table.index)
        table = pd.concat([target, table] if self.response == "first" else [table, target], axis=1)
        names = "".join(f"@attribute {name} {kinds.get(name, 'numeric')}\n" for name in table)
        rows = table.to_csv(header=False, index=False, na_rep="?", lineterminator="\n")
        return f"@relation rows\n{names}@data\n{rows}"
