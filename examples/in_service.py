"""Keep a model of real house prices in service: review, correct, check, update and export it.

It downloads the 21,613 sales in King County of May 2014 to May 2015, if they are not in the cache.
"""

from pathlib import Path

import pandas as pd

import pilot
from experiments import load_dataset

sales, price = load_dataset("king_county")
price = price.rename("price")
sold = pd.to_datetime(sales.filter(like="date_").set_axis(["year", "month", "day"], axis=1))
X = sales[
    ["zipcode", "sqft_living", "grade", "view", "waterfront", "condition", "bedrooms", "floors"]
]
is_early = sold < "2015-01-01"
is_spring = ~is_early & (sold < "2015-04-16") & (sold >= "2015-03-01")
is_last = sold >= "2015-04-16"
folder = Path("build/in_service")
folder.mkdir(parents=True, exist_ok=True)

# Fit on 2014. With the gamma loss, the table's values are factors.
model = pilot.PilotCompactRegressor(bends=True, loss="gamma", max_size=40, max_leaf_nodes=1)
model.fit(X[is_early], price[is_early])
print(model.assess(X[is_early], price[is_early], time=sold[is_early], folds=2), end="\n\n")

# Review.
table = model.rating_table()
shown = ["line", "feature", "kind", "at", "value", "std_error", "rows", "unsure"]
print(table.query("kind == 'knot'")[shown].round(3).to_string(index=False), end="\n\n")

# The reviewer will not have floors priced, and caps the premium for a waterfront at 50%.
table = table[table.feature != "floors"].copy()
is_waterfront = (table.feature == "waterfront") & (table.kind == "knot") & (table["at"] == 1)
table.loc[is_waterfront, ["value", "fixed"]] = 1.5, True
signed = pilot.reestimate(model, X[is_early], price[is_early], table)
print(signed.assess(X[is_early], price[is_early], time=sold[is_early], folds=2), end="\n\n")

# Check it on the sales of 2015, until the middle of April.
is_known = ~is_early & ~is_last
check = signed.evaluate(
    X[is_known], price[is_known], by=sold[is_known].rename("sold"), period="month"
)
print(check, end="\n\n")

# Prices rose in spring, so update the numbers on those sales. The reviewer's edits stay.
updated = pilot.reestimate(signed, X[is_spring], price[is_spring])
updated.assess(X[is_spring], price[is_spring])
before = signed.evaluate(X[is_last], price[is_last])
after = updated.evaluate(X[is_last], price[is_last])
print(f"On the last six weeks, without the update: {before.verdict}")
print(f"With it: {after.verdict}")

# Export.
pilot.save(updated, folder / "model.json")
updated.rating_table().to_csv(folder / "rating.csv", index=False)
(folder / "model.sql").write_text(pilot.export_sql(updated, table="houses"), "utf-8")
(folder / "model.html").write_text(pilot.export_page(updated), "utf-8")
(folder / "check.html").write_text(check.to_html(), "utf-8")
print(f"Wrote {folder}.")
