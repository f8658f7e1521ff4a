# Beyond the paper: our four models beside their peers. Cubist needs the extra `peers`.
title: Trees and ensembles
datasets: all
methods: [pilot, pilot_refit, m5, cubist, pilot_forest, random_forest, pilot_boosting,
  hist_gradient_boosting]
time_limit: 600
