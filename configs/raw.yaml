# The paper's Table 2.
title: Raw predictors
datasets: all
methods: [pilot, ridge, lasso, fried, cart, m5]
folds: 5
seed: 42
preprocessing: none
time_limit: 600
