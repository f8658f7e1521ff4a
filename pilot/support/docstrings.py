"""The entries that several public docstrings have, written once.

A line such as `$max_depth $penalty` in a docstring stands for those entries. A parameter's default
comes from the signature. What follows a dot only tells entries of one name apart.
"""

import inspect
import re
import textwrap
from typing import Any, TypeVar

_TEXT = """
min_samples_split : int
    A node with fewer rows is a leaf.
min_samples_leaf : int
    The fewest rows on either side of a split.
max_depth : int or None
    The most splits on a path. lin nodes do not count. None sets no limit.
node_models : sequence of str
    The models that compete with the constant in each node: "lin" is a line, "pcon" two constants,
    "blin" a broken line and "plin" two lines.
degrees_of_freedom : dict or None
    Other costs for the node models in the BIC than con 1, lin 2, pcon 5, blin 5 and plin 7.
penalty : float
    Turns degrees of freedom v into 1 + penalty * (v - 1). Lower values grow larger trees.
truncation : float or None
    A tree's running prediction stays within this many half ranges of the middle of its target.
    None lets it go anywhere.
clip_features : bool
    Whether each node clips its feature to the range that it saw in training.
categorical_features : "from_dtype", None, or names, indices or a mask
    The categorical columns. "from_dtype" takes those of categories, strings and booleans.
max_features : int, float, "sqrt", "log2" or None
    The number or the share of the features that each node draws. The rest are tried only if those
    offer nothing. None takes all.
level_penalty : float or "auto"
    Take this many residual variances off a categorical split's gain for each level beyond two,
    since many levels find gains in noise. "auto" is 0.8.
weight_type : {"auto", "counts", "relative"}
    How `fit` reads `sample_weight`. A count of 2 is the row twice. Relative weights are scaled to
    sum to the effective sample size. "auto" takes whole numbers for counts.
n_jobs : int or None
    The number of threads, which changes no result. -1 is every core, and None is 1 unless
    `joblib.parallel_config` sets another number. A single tree uses them only on a large table.
verbose : bool or callable
    Print the fit's progress, or call a function with a stage, the part done, and the whole.
date_features : None, names, indices, a mask or a dict
    Text columns that hold dates; columns of a date type always do. A dict gives the order for
    texts that leave it open: ``{"sold": "dmy"}``. A date becomes the features ``sold (days)``,
    ``sold (month)``, ``sold (weekday)`` and, if it has times, ``sold (hour)``, all in UTC.
missing_values : sequence of numbers and strings
    Codes that stand for a gap in any column of X, such as ``[-999]``.
matching : {"exact", "loose"}
    "loose" takes a new DataFrame as a file has it. Its columns may come in any order and among
    others, spaces and letter case do not count in names and levels, and a word such as ``?``
    among numbers is a gap.
exposure : str, int or None
    For the loss "poisson": the column of X that the count is proportional to, such as years.
X : array-like or DataFrame of shape (n_samples, n_features)
    The training rows. A DataFrame may hold categories, text, dates and gaps.
X.new : array-like or DataFrame of shape (n_samples, n_features)
    Rows with the columns of training.
y : array-like of shape (n_samples,)
    The target, without gaps.
sample_weight : array-like of shape (n_samples,) or None
    The rows' weights, which are read as `weight_type` says. A weight of 0 leaves a row out.
groups : array-like of shape (n_samples,), str or None
    Each row's group, or the name of that column of X. The validation rows are then whole groups.
time : array-like of shape (n_samples,), str or None
    Each row's time, or the name of that column of X. The validation rows are then the latest.
self : object
    The fitted model.
tree_ : Tree
    The fitted tree. Its array ``nodes`` has the fields that a saved model has.
feature_importances_ : ndarray of shape (n_features,)
    Each feature's share of the loss that the model removed.
n_features_in_ : int
    The number of features. A date counts once for each of its parts.
feature_names_in_ : ndarray of shape (n_features,)
    Present if the columns of X had string names. A date's features come last, in its place.
categories_ : list of length n_features
    Each feature's levels, with None for the missing one; or None if the feature is numeric.
date_parts_ : dict
    For each date column, the parts that are features.
data_min_ : ndarray of shape (n_features,)
    Each number's lowest value in training; NaN for a categorical feature.
data_max_ : ndarray of shape (n_features,)
    Each number's highest value in training; NaN for a categorical feature.
target_range_ : ndarray of shape (2,)
    The lowest and the highest target in training.
assessment_ : Assessment
    The error on test rows. It is present after `assess`, until the next `fit`.
metadata_ : dict
    What `save` was given as `metadata`. It is present after `load`, until the next `fit`.
model : PilotCompactRegressor or PilotRegressor
    A fitted tree.
model.any : estimator
    Any fitted model of this package.
max_depth.shown : int or None
    The most splits to show on a path. None shows all.
max_terms.shown : int or None
    The most terms to show of an equation, largest first. None shows all.
precision : int
    The significant digits of each number.
feature_names : sequence of str or None
    The names to show. None takes the columns of the training data, or x0, x1, and so on.
target : str or None
    The name of what is predicted.
max_levels : int or None
    A list of many more levels than this follows the rules. None leaves all in their lines.
units : dict or None
    For features that stand for times: "date" (days since 1970), "weekday" (Monday is 0) or
    "month" (January is 1). The features of a date column have theirs already.
cause : str
    The message's first part, which says what is wrong.
remedy : str
    Its second part, which says what to do.
**fields : dict
    The values of the other attributes.
feature : str or int
    The column's name or number.
n_rows : int
    The number of rows that were given.
n_levels : int
    The number of the column's levels.
"""
_GROUPS = {
    "fitted": "feature_importances_ n_features_in_ feature_names_in_ categories_ date_parts_ "
    "data_min_ data_max_ target_range_ assessment_ metadata_",
    "message": "cause remedy **fields",
}
_ENTRIES = {
    key: (kind, words)
    for key, kind, words in re.findall(r"(?m)^(\S+) : (.*)\n((?:    .*\n)+)", _TEXT)
}
Documented = TypeVar("Documented")


def documented(thing: Documented) -> Documented:
    """Write out the shared entries in the docstring of a class or a function."""
    owner: Any = thing
    parameters = inspect.signature(owner).parameters

    def entry(key: str) -> str:
        if key in _GROUPS:
            return "".join(map(entry, _GROUPS[key].split()))
        (kind, words), name = _ENTRIES[key], key.partition(".")[0]
        if name in parameters and parameters[name].default is not inspect.Parameter.empty:
            kind += ", default=" + repr(parameters[name].default).replace("'", '"')
        return f"{name} : {kind}\n{words}"

    def entries(line: re.Match[str]) -> str:
        return textwrap.indent("".join(entry(key[1:]) for key in line[2].split()), line[1])

    owner.__doc__ = re.sub(r"(?m)^( *)(\$.*)\n", entries, owner.__doc__ or "")
    return thing
