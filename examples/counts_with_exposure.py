"""Model the claims of insurance policies that ran for different times."""

import numpy as np
import pandas as pd

from pilot import PilotCompactRegressor, export_rules

# Made-up policies. Claims fall by 2% with each year of age, and a city has 50% more of them.
rng = np.random.default_rng(0)
count = 20_000
policies = pd.DataFrame(
    {
        "age": rng.integers(20, 80, count),
        "place": rng.choice(["city", "town", "village"], count),
        "colour": rng.choice(["black", "red", "white"], count),
        "years": rng.uniform(0.2, 3, count),
    }
)
yearly = 0.2 * 0.98 ** (policies.age - 50) * np.where(policies.place == "city", 1.5, 1)
claims = pd.Series(rng.poisson(yearly * policies.years), name="claims")

# The exposure is no predictor: the model finds the claims for each year, and multiplies by it.
model = PilotCompactRegressor(loss="poisson", exposure="years").fit(policies, claims)
print(model.assess(policies, claims), end="\n\n")
print(export_rules(model, target="claims"), end="\n\n")

quotes = pd.DataFrame(
    {"age": [25, 25, 60], "place": ["city", "city", "town"], "colour": "red", "years": [1, 2, 1]}
)
quotes["expected claims"] = model.predict(quotes)
print(quotes.round(3))
