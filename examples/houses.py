"""Write the made-up tables that the manual uses, houses.csv, new.csv and later.csv, here."""

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
count = 1003
houses = pd.DataFrame(
    {
        "id": [f"H{number:04}" for number in range(count)],
        "area": rng.integers(40, 220, count),
        "age": rng.integers(0, 90, count),
        "town": rng.choice(["Ghent", "Leuven", "Namur"], count),
        "garden": rng.choice(["yes", "no"], count),
    }
)

# A square metre costs more in Leuven. Age lowers the price, and a garden raises it.
per_square_metre = np.where(houses.town == "Leuven", 3000, 2000)
price = 90_000 + per_square_metre * houses.area - 800 * houses.age
price += 25_000 * (houses.garden == "yes") + rng.normal(0, 15_000, count)

# "x" refuses to overwrite a file of your own.
houses[:-3].assign(price=price.round(-2)).to_csv("houses.csv", index=False, mode="x")
houses[-3:].to_csv("new.csv", index=False, mode="x")

# A year later, some of the houses are sold again, and Leuven has become dearer.
later = houses[:400].assign(age=houses.age[:400] + 1)
price = 90_000 + 1.06 ** (later.town == "Leuven") * per_square_metre[:400] * later.area
price += 25_000 * (later.garden == "yes") - 800 * later.age + rng.normal(0, 15_000, 400)
later.assign(price=price.round(-2)).to_csv("later.csv", index=False, mode="x")
print("Wrote houses.csv, new.csv and later.csv.")
