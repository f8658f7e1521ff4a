# OpenML-CTR23 (Fischer et al., 2023): 35 regression tasks, each on its official splits.
# It needs the extra `peers`, and is untried against the live server.
title: OpenML-CTR23
datasets:
  - openml_suite: 353
methods:
  - pilot
  - pilot_compact
  - pilot_refit
  - pilot_forest
  - pilot_boosting
  - ridge
  - cubist
  - {name: random_forest, reuse: true}
  - lightgbm
  - {name: catboost, reuse: true}
gaps: keep
head_to_head:
  - [pilot_compact, cubist]
  - [pilot_refit, cubist]
  - [pilot_forest, random_forest]
  - [pilot_boosting, lightgbm]
  - [pilot_boosting, catboost]
time_limit: 1800
