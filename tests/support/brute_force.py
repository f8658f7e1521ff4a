"""PILOT straight from the paper: least squares for every candidate, and a logarithm for each BIC.

It shares no code with the package.
"""

import numpy as np

FREEDOM = {"con": 1, "lin": 2, "pcon": 5, "blin": 5, "plin": 7}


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
        self.cost = np.log if criterion == "bic" else lambda n: 2
        self.max_depth = max_depth
        self.min_split = min_samples_split
        self.min_leaf = min_samples_leaf - 1e-9
        freedom = FREEDOM | (degrees_of_freedom or {})
        self.freedom = {m: 1 + penalty * (freedom[m] - 1) for m in ("con", *node_models)}
        self.truncation = truncation
        self.clip_features = clip_features
        self.categorical = set(categorical_features)

    def fit(self, X, y, sample_weight=None):
        w = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight, float)
        X = X[w > 0]
        y = y[w > 0]
        w = w[w > 0]
        w = w if (w % 1 == 0).all() else w * w.sum() / (w @ w)
        self.centre = (y.max() + y.min()) / 2
        self.half_range = np.ptp(y) / 2
        self.limit = np.inf if self.truncation is None else self.truncation * self.half_range
        self.preorder = []
        self.gains = np.zeros(X.shape[1])
        self.root = self._grow(X, y - self.centre, w, np.zeros(len(y)), 0)
        return self

    def predict(self, X):
        return self.centre + np.array([self.root(row, 0.0) for row in X])

    def _clip(self, total):
        return np.clip(total, -self.limit, self.limit)

    def _candidates(self, x, r, w, column):
        """Yield (model, design as a function of x, goes-left as a function of x)."""
        values = np.unique(x)
        if column in self.categorical:
            means = np.array([np.average(r[x == v], weights=w[x == v]) for v in values])
            for cut in np.sort(means)[:-1]:
                low = means <= cut + 1e-10 * r.std()
                left_weight = w[np.isin(x, values[low])].sum()
                left_is_larger = left_weight >= w.sum() - left_weight

                def left(z, low=low, larger=left_is_larger):
                    return ~np.isin(z, values[~low]) if larger else np.isin(z, values[low])

                yield "pcon", lambda z, left=left: [left(z), ~left(z)], left
            return
        if len(values) >= 5:
            yield "lin", lambda z: [z * 0 + 1, z - x.mean()], None
        for count in range(1, len(values)):
            k = values[count - 1]
            t = (values[count - 1] + values[count]) / 2

            def left(z, t=t):
                return z <= t

            def two_lines(z, t=t, k=k):
                return [z <= t, z > t, (z - k) * (z <= t), (z - k) * (z > t)]

            yield "pcon", lambda z, t=t: [z <= t, z > t], left
            if len(values) >= 5 and count > 1:
                yield (
                    "blin",
                    lambda z, k=k: [z * 0 + 1, np.minimum(z - k, 0), np.maximum(z - k, 0)],
                    lambda z, k=k: z <= k,
                )
            if min(count, len(values) - count) >= 5:
                yield "plin", two_lines, left

    def _select(self, X, r, w, con_rss):
        n = w.sum()
        root_w = np.sqrt(w)

        def bic(rss, model):
            rss = max(rss, 1e-13 * con_rss)
            return n * np.log(rss / n) + self.freedom[model] * self.cost(n)

        found = [(bic(con_rss, "con"), "con", -1, None, None, None)]
        for column, x in enumerate(X.T):
            for model, design, left in self._candidates(x, r, w, column):
                if model not in self.freedom:
                    continue
                if left and min(w[left(x)].sum(), w[~left(x)].sum()) < self.min_leaf:
                    continue
                A = np.column_stack(design(x)) * root_w[:, None]
                norms = np.linalg.norm(A, axis=0)
                beta = np.linalg.lstsq(A / norms, r * root_w)[0] / norms
                rss = np.sum((r * root_w - A @ beta) ** 2)
                found.append((bic(rss, model), model, column, design, left, beta))
        lowest = min(entry[0] for entry in found)
        tied = [entry[1:] for entry in found if entry[0] <= lowest + 1e-10 * n]
        return min(tied, key=lambda entry: (list(FREEDOM).index(entry[0]), entry[1]))

    def _grow(self, X, y, w, total, depth):
        r = y - total
        mean = np.average(r, weights=w)
        con_rss = w @ (r - mean) ** 2
        model = "con"
        exact = con_rss <= w.sum() * (3e-14 * self.half_range) ** 2
        if depth < self.max_depth and w.sum() >= self.min_split - 1e-9 and not exact:
            model, column, design, left, beta = self._select(X, r, w, con_rss)
        if model != "con":
            x = X[:, column]
            clips = self.clip_features and column not in self.categorical
            low, high = (x.min(), x.max()) if clips else (-np.inf, np.inf)

            def advance(z, before):
                return self._clip(before + np.column_stack(design(z.clip(low, high))) @ beta)

            after = advance(x, total)
            rss = w @ (y - after) ** 2
            if model == "lin" and rss >= (w @ r**2) * (1 - 2.0**-34):
                model = "con"
        if model == "con":
            self.preorder.append(("con", -1))
            return lambda row, before: self._clip(before + mean)

        self.preorder.append((model, column))
        self.gains[column] += max(con_rss - rss, 0)
        if model == "lin":
            child = self._grow(X, y, w, after, depth)
            return lambda row, before: child(row, advance(row[[column]], before)[0])
        children = [self._grow(X[s], y[s], w[s], after[s], depth + 1) for s in (left(x), ~left(x))]

        def route(row, before):
            z = row[[column]]
            return children[0 if left(z)[0] else 1](row, advance(z, before)[0])

        return route
