# The tasks of CLARITree (ICML 2026), on its folds and beside its errors.
title: CLARITree's tasks
datasets:
  # All but synch. It is a line without noise, on which errors near 0 give ratios in the millions.
  - claritree: [airfoil, auction, auto_mpg, california_housing, energe_c, energe_h, insurance, optical_net,
      real_estate, seoul_bike, servo, temperature_max, temperature_min, walmart, yacht]
methods:
  - pilot
  - {name: pilot_20, title: PILOT depth 20, estimator: pilot, params: {max_depth: 20}}
  - ridge
  - lasso
  - fried
  - cart
  - m5
  - {name: pilot_4, title: PILOT depth 4, estimator: pilot, params: {max_depth: 4}}
  - pilot_refit
  - pilot_compact
  - pilot_curves
  - pilot_forest
  - pilot_boosting
published:
  - file: published/claritree.csv
    source: CLARITree (ICML 2026), results/final.csv of Yixiao-Wang-Stats/CLARITree at 4397f8db
    note: >-
      Their trees have depth 4. Leaves are the only size that they give, and do not count the terms of an equation or the bends of a curve.
      Ten of the 13 different tables are, in another form, among those on which we chose our models' defaults.
    methods:
      - {name: claritree, title: CLARITree, tuned: &tuned tuned on validation rows, against: [pilot_compact, pilot_curves]}
      - {name: streed, title: STreeD, tuned: *tuned, against: [pilot_compact, pilot_curves]}
      - {name: guide, title: GUIDE, tuned: *tuned, against: pilot_compact}
      - {name: pilot, title: Their PILOT, tuned: *tuned, against: pilot_4}
