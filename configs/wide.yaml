# Our models beside the strongest peers, on 34 further data sets. It needs the extra `peers`.
title: Wide study
datasets: [journal, wide]
methods:
  - pilot
  - pilot_refit
  - cubist
  - pilot_forest
  - {name: random_forest, reuse: true}
  - pilot_boosting
  - lightgbm
  - {name: catboost, reuse: true}
gaps: keep
head_to_head:
  - [pilot_boosting, catboost]
  - [pilot_boosting, lightgbm]
  - [pilot_boosting, pilot_refit]
  - [pilot_forest, random_forest]
  - [pilot_refit, cubist]
time_limit: 1800
