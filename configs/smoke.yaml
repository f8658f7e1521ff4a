# All six methods in seconds, with no network and no mirror.
title: Smoke test
datasets:
  - diabetes
  - synthetic: {function: friedman1, rows: 600, columns: 8, seed: 1}
  - synthetic: {function: linear, rows: 400, columns: 10, seed: 2}
  - synthetic: {function: steps, rows: 600, columns: 6, seed: 3}
methods: [pilot, ridge, lasso, fried, cart, m5]
time_limit: 120
