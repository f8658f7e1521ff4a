# What each part of PILOT buys: the algorithm without it. Then two things that the paper rejects.
title: Ablation
datasets: all
methods:
  - pilot
  - {name: no_y_clip, estimator: pilot, params: {truncation: null}}
  - {name: no_x_clip, estimator: pilot, params: {clip_features: false}}
  - {name: no_clip, estimator: pilot, params: {truncation: null, clip_features: false}}
  - {name: no_lin, estimator: pilot, params: {node_models: [pcon, blin, plin]}}
  - {name: no_pcon, estimator: pilot, params: {node_models: [lin, blin, plin]}}
  - {name: no_blin, estimator: pilot, params: {node_models: [lin, pcon, plin]}}
  - {name: no_plin, estimator: pilot, params: {node_models: [lin, pcon, blin]}}
  - {name: only_pcon, estimator: pilot, params: {node_models: [pcon]}}
  - {name: pruned, estimator: pilot_pruned}
  - {name: aic, estimator: pilot, params: {criterion: aic}}
repeats: 5
time_limit: 600
