# 115 regression sets of PMLB, on the folds of the PILOT authors' own run and beside its errors.
title: PMLB
datasets:
  - pmlb: all
methods:
  - pilot
  - {name: pilot_20, title: PILOT depth 20, estimator: pilot, params: {max_depth: 20}}
  - ridge
  - lasso
  - fried
  - cart
  - m5
  # It is the authors' CART, so it shows whether the data and the folds are theirs.
  - {name: cart_unpruned, title: CART unpruned, estimator: sklearn.tree.DecisionTreeRegressor}
  - pilot_refit
  - pilot_compact
  - pilot_curves
  - pilot_forest
  - pilot_boosting
published:
  - file: published/pmlb_authors.csv
    source: the PILOT authors' run of November 2024 for their work on RaFFLE, in STAN-UAntwerp/PILOT at 08aa095c
    note: >-
      It need not be that work's final run. Their tree has depth 20, and stops where a node's relative gain is below 0.01.
      That stop is not in the paper, and ours has none. It also fits lines to nodes of 5 rows, where the paper asks for 10. Their XGBoost has depth 20, far above its default. They give no sizes or times.
    seed: 42
    methods:
      - {name: pilot, title: Authors' PILOT, same_as: pilot_20}
      - {name: cart, title: Authors' CART, same_as: cart_unpruned}
      - {name: raffle_a0.5_1, title: RaFFLE α=0.5, against: [pilot_forest, pilot_boosting]}
      - name: raffle
        title: Best RaFFLE
        best_of: [raffle_a0.01_0.7, raffle_a0.01_1, raffle_a0.5_0.7, raffle_a0.5_1, raffle_a1_0.7, raffle_a1_1]
        against: [pilot_forest, pilot_boosting]
      - {name: xgboost, title: Best XGBoost, best_of: [xgboost_0.7, xgboost_1], against: [pilot_forest, pilot_boosting]}
      - {name: forest, title: Best RF, best_of: [forest_0.7, forest_1], against: pilot_forest}
