"""PILOT as the paper writes it: least squares for every candidate, and a logarithm for each BIC.

It shares no code with the package, whose trees the tests compare with these. The numbers of
sections, algorithms and equations are the paper's.
"""

from dataclasses import dataclass, field

import numpy as np

# The node models of section 2.2, from simple to complex, with their degrees of freedom.
FREEDOM = {"con": 1, "lin": 2, "pcon": 5, "blin": 5, "plin": 7}


@dataclass
class Node:
    model: str
    column: int = -1
    pivot: float = 0.0  # The last value on the left of a numeric split.
    threshold: float = 0.0  # Values up to this go left.
    # For a split on levels: the levels of the smaller child, and whether that is the left one.
    levels: np.ndarray | None = None
    levels_go_left: bool = True
    low: float = -np.inf  # The feature's range in training.
    high: float = np.inf
    coefficients: np.ndarray | None = None
    children: list = field(default_factory=list)

    def goes_left(self, x):
        if self.levels is None:
            return x <= self.threshold
        return np.isin(x, self.levels) == self.levels_go_left

    def design(self, x):
        """The model's design matrix. x is measured from the pivot, for numerical accuracy."""
        ones = np.ones(len(x))
        u = x - self.pivot
        if self.model == "con":
            return ones[:, None]
        if self.model == "lin":
            return np.array([ones, u]).T
        left = self.goes_left(x)
        if self.model == "pcon":
            return np.array([left, ~left], float).T
        if self.model == "blin":
            return np.array([ones, u * left, u * ~left]).T
        return np.array([left, ~left, u * left, u * ~left]).T

    def fit(self, x, residuals, weights):
        """Find the coefficients by weighted least squares, and return the RSS."""
        root = np.sqrt(weights)
        design = self.design(x) * root[:, None]
        norms = np.sqrt((design**2).sum(axis=0))
        self.coefficients = np.linalg.lstsq(design / norms, residuals * root)[0] / norms
        errors = residuals * root - design @ self.coefficients
        return errors @ errors

    def truncate_feature(self, x):
        """The second truncation (section 2.4)."""
        return x.clip(self.low, self.high)

    def predict(self, x):
        return self.design(self.truncate_feature(x)) @ self.coefficients


class BruteForcePilot:
    def __init__(
        self,
        max_depth=12,
        min_samples_split=10,
        min_samples_leaf=5,
        node_models=("lin", "pcon", "blin", "plin"),
        degrees_of_freedom=None,
        penalty=1.0,
        truncation=3.0,
        clip_features=True,
        categorical_features=(),
        criterion="bic",
    ):
        self.max_depth = max_depth
        # A sum of weights may miss a limit by rounding.
        self.min_split = min_samples_split - 1e-9
        self.min_leaf = min_samples_leaf - 1e-9
        freedom = FREEDOM | (degrees_of_freedom or {})
        self.freedom = {m: 1 + penalty * (freedom[m] - 1) for m in ("con", *node_models)}
        self.truncation = truncation
        self.clip_features = clip_features
        self.categorical = set(categorical_features)
        self.criterion = criterion

    def fit(self, X, y, sample_weight=None):
        """Algorithm 1: centre y, so that its range is [-B, B], and build the tree."""
        weights = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight, float)
        X = X[weights > 0]
        y = y[weights > 0]
        weights = weights[weights > 0]
        if (weights % 1).any():  # Relative weights sum to the effective sample size.
            weights = weights * weights.sum() / (weights @ weights)
        self.centre = (y.max() + y.min()) / 2
        self.B = np.ptp(y) / 2
        self.preorder = []
        self.gains = np.zeros(X.shape[1])
        self.root = self.build_tree(X, y - self.centre, weights, np.zeros(len(y)), depth=0)
        return self

    def bic(self, rss, n, model):
        """Equation (1)."""
        cost = np.log(n) if self.criterion == "bic" else 2
        return n * np.log(rss / n) + self.freedom[model] * cost

    def truncate_prediction(self, predictions):
        """The first truncation (section 2.4)."""
        limit = np.inf if self.truncation is None else self.truncation * self.B
        return np.clip(predictions, -limit, limit)

    def numeric_candidates(self, x, column):
        """Every model at every pivot. A line needs 5 distinct values (section 2.2)."""
        values = np.unique(x)
        if len(values) >= 5:
            yield Node("lin", column, pivot=x.mean())
        for n_left in range(1, len(values)):
            pivot = values[n_left - 1]
            midpoint = (pivot + values[n_left]) / 2
            yield Node("pcon", column, pivot, midpoint)
            if len(values) >= 5 and n_left > 1:
                yield Node("blin", column, pivot, pivot)
            if min(n_left, len(values) - n_left) >= 5:
                yield Node("plin", column, pivot, midpoint)

    def categorical_candidates(self, x, column, residuals, weights):
        """pcon between the levels, in the order of their mean residuals."""
        levels = np.unique(x)
        means = np.array([np.average(residuals[x == c], weights=weights[x == c]) for c in levels])
        for cut in np.sort(means)[:-1]:
            is_left = means <= cut + 1e-10 * residuals.std()
            left_weight = weights[np.isin(x, levels[is_left])].sum()
            left_is_smaller = left_weight < weights.sum() - left_weight
            smaller = levels[is_left == left_is_smaller]
            yield Node("pcon", column, levels=smaller, levels_go_left=left_is_smaller)

    def select_model(self, X, residuals, weights):
        """Algorithm 2: the candidate with the lowest BIC."""
        n = weights.sum()
        con = Node("con")
        con_rss = con.fit(X[:, 0], residuals, weights)
        scored = [(self.bic(con_rss, n, "con"), con)]
        for column, x in enumerate(X.T):
            if column in self.categorical:
                candidates = self.categorical_candidates(x, column, residuals, weights)
            else:
                candidates = self.numeric_candidates(x, column)
            for node in candidates:
                if node.model not in self.freedom:
                    continue
                left_weight = weights @ node.goes_left(x)
                if node.model != "lin" and min(left_weight, n - left_weight) < self.min_leaf:
                    continue
                rss = max(node.fit(x, residuals, weights), 1e-13 * con_rss)
                scored.append((self.bic(rss, n, node.model), node))
        lowest = min(bic for bic, _ in scored)
        tied = [node for bic, node in scored if bic <= lowest + 1e-10 * n]
        return min(tied, key=lambda node: (list(FREEDOM).index(node.model), node.column))

    def build_tree(self, X, y, weights, predictions, depth):
        """Algorithm 3. `predictions` is what the nodes above have added up to."""
        residuals = y - predictions
        n = weights.sum()
        node = leaf = Node("con")
        con_rss = leaf.fit(X[:, 0], residuals, weights)
        is_exact = con_rss <= n * (3e-14 * self.B) ** 2
        if depth < self.max_depth and n >= self.min_split and not is_exact:
            node = self.select_model(X, residuals, weights)

        x = X[:, node.column]
        if self.clip_features and node.levels is None:
            node.low = x.min()
            node.high = x.max()
        predictions = self.truncate_prediction(predictions + node.predict(x))
        rss = weights @ (y - predictions) ** 2
        if node.model == "lin" and rss >= (weights @ residuals**2) * (1 - 2.0**-34):
            node = leaf  # The truncation has undone the line, which would repeat for ever.

        self.preorder.append((node.model, node.column))
        if node.model == "con":
            return node
        self.gains[node.column] += max(con_rss - rss, 0)
        if node.model == "lin":
            node.children = [self.build_tree(X, y, weights, predictions, depth)]
            return node
        for rows in node.goes_left(x), ~node.goes_left(x):
            child = self.build_tree(X[rows], y[rows], weights[rows], predictions[rows], depth + 1)
            node.children.append(child)
        return node

    def predict(self, X):
        return np.array([self.predict_row(row) for row in X])

    def predict_row(self, row):
        """Algorithm 4."""
        prediction = 0.0
        node = self.root
        while True:
            x = row[[node.column]]
            prediction = self.truncate_prediction(prediction + node.predict(x)[0])
            if node.model == "con":
                return self.centre + prediction
            goes_right = node.model != "lin" and not node.goes_left(x)[0]
            node = node.children[goes_right]
