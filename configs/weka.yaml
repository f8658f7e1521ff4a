# Why the paper's M5 may have been weak. It needs Java and weka.jar; `make weka` gets the jar.
title: Weka's M5P, with the response last and first
datasets: all
methods:
  - pilot
  - ridge
  - m5
  - {name: weka_last, title: Weka last, estimator: weka_m5, params: {version: 3.9.3}}
  - {name: weka_first, title: Weka first, estimator: weka_m5, params: {version: 3.9.3, response: first}}
  - name: weka_first_scaled
    title: Weka first, scaled
    estimator: weka_m5
    params: {version: 3.9.3, response: first, standardise: true}
time_limit: 600
