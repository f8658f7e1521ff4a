"""Made-up runs of the paper's methods on its data sets."""

from studies import results_from

from experiments.study.methods import BUILT_IN
from experiments.study.report.paper.verdicts import check_claims
from experiments.study.report.scores import Scores
from experiments.study.results import DatasetRecord, MethodRecord


def as_paper_run(table, preprocessing="none"):
    datasets = {
        name: DatasetRecord(title=name, definition="", in_paper=True) for name in table.index
    }
    methods = {
        name: MethodRecord(
            title=method.title, estimator=method.path, params={}, categories=method.categories
        )
        for name, method in BUILT_IN.items()
        if name in table
    }
    cells = table.astype(object).fillna("timeout").to_dict("index")
    return results_from(
        cells, folds=5, datasets=datasets, methods=methods, preprocessing=preprocessing
    )


def claims_of(results):
    return {found.claim: found for found in check_claims(Scores(results))}
