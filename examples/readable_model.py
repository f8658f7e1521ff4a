"""Fit a model that can be read, see how sure it is, and predict with intervals."""

from pathlib import Path

from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

from pilot import PilotCompactRegressor, export_page, export_rules

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X["sex"] = X.sex.astype(int).astype("category")  # Its 1 and 2 are codes.
X, X_new, y, y_new = train_test_split(X, y.rename("progression"), random_state=0)

# Cross-validation gives the error and the intervals, and counts the folds that agree.
model = PilotCompactRegressor(max_size=15).fit(X, y)
print(model.assess(X, y), end="\n\n")
print(export_rules(model, target="progression"), end="\n\n")

effects = model.effects()
print("The statements that stand out from chance:")
print(effects.loc[effects.firm, ["where", "term", "effect", "std_error", "folds"]].round(2))

lower, upper = model.predict_interval(X_new, level=0.9).T
coverage = y_new.between(lower, upper).mean()
print(f"\nThe 90% intervals hold {coverage:.0%} of {len(y_new)} new patients.")

page = Path("build/diabetes.html")
page.parent.mkdir(exist_ok=True)
page.write_text(export_page(model), "utf-8")
print(f"The whole model is on the page {page}.")
