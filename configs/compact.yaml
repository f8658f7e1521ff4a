# Error against size: the compact tree with bends and without, and at three budgets, beside other trees, on all 54 data sets.
# It needs the extra `peers`.
title: Compact trees
datasets: [all, journal, wide]
methods:
  - {name: compact_8x5, title: Compact 8×5, estimator: pilot_compact, params: {max_leaf_nodes: 8, max_terms: 5}}
  - pilot_compact
  - pilot_curves
  - {name: compact_16x8, title: Compact 16×8, estimator: pilot_compact, params: {max_leaf_nodes: 16, max_terms: 8}}
  - {name: compact_64x10, title: Compact 64×10, estimator: pilot_compact, params: {max_leaf_nodes: 64, max_terms: 10}}
  - pilot
  - pilot_refit
  - m5
  - {name: cubist_8, title: Cubist 8 rules, estimator: cubist, params: {n_rules: 8}}
  - cubist
  - {name: random_forest, reuse: true}
  - pilot_boosting
gaps: keep
head_to_head:
  - [compact_8x5, cubist_8]
  - [pilot_curves, cubist]
  - [pilot_compact, cubist]
  - [compact_64x10, random_forest]
  - [pilot_curves, pilot_boosting]
time_limit: 1800
