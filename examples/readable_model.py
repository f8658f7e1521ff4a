"""Fit a model that can be read, see how sure it is, and predict with intervals."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from pilot import PilotCompactRegressor, export_page, export_rules

# Made-up deliveries, so that the model can be checked against the truth. A kilometre takes
# 4 minutes by bike and 2 by van, which needs 9 more to park. Rain costs a bike 6 minutes, and
# each floor costs 1. The driver's age does not matter. Longer trips vary more.
rng = np.random.default_rng(0)
count = 3000
X = pd.DataFrame(
    {
        "km": rng.uniform(0.5, 12, count).round(1),
        "vehicle": rng.choice(["bike", "van"], count),
        "weather": rng.choice(["dry", "rain"], count, p=[0.7, 0.3]),
        "floor": rng.integers(0, 8, count),
        "driver's age": rng.integers(18, 65, count),
    }
)
travel = np.where(X.vehicle == "bike", 4 * X.km + 6 * (X.weather == "rain"), 9 + 2 * X.km)
y = (5 + travel + X.floor + rng.normal(0, 1 + 0.4 * X.km)).rename("minutes")
X, X_new, y, y_new = train_test_split(X, y, random_state=0)

# Cross-validation gives the error and the intervals, and counts the folds that agree.
model = PilotCompactRegressor(bends=True).fit(X, y)
print(model.assess(X, y), end="\n\n")
print(export_rules(model, target="minutes"), end="\n\n")

columns = ["where", "term", "effect", "std_error", "firm"]
print(model.effects()[columns].round(2).to_string(index=False), end="\n\n")

trips = X_new.assign(minutes=y_new, predicted=model.predict(X_new))
trips[["lower", "upper"]] = model.predict_interval(X_new, level=0.9)
print(trips.head(4).round(1).to_string(index=False))
coverage = trips.minutes.between(trips.lower, trips.upper).mean()
print(f"\nThe 90% intervals hold {coverage:.0%} of {len(trips)} new deliveries.")

page = Path("build/deliveries.html")
page.parent.mkdir(exist_ok=True)
page.write_text(export_page(model), "utf-8")
print(f"The whole model is on the page {page}.")
