# The paper's Table 3. Its ratios divide by the lowest MSE of the raw study.
title: Yeo-Johnson predictors
datasets: all
methods: [pilot, ridge, lasso, fried, cart, m5]
folds: 5
seed: 42
preprocessing: yeo_johnson
time_limit: 600
relative_to: raw.yaml
