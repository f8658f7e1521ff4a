# How much do PILOT's three defaults and the BIC's degrees of freedom matter? Each sweep changes one
# thing. The paper has depth 12, 10 rows to split, 5 in a leaf, and lin 2, pcon 5, blin 5 and plin 7.
title: Sensitivity
datasets: all
methods:
  - pilot
  - {name: depth, estimator: pilot, sweep: {max_depth: [2, 4, 8, 12, 20]}}
  - {name: split, estimator: pilot, sweep: {min_samples_split: [4, 10, 25, 50, 100]}}
  - {name: leaf, estimator: pilot, sweep: {min_samples_leaf: [1, 2, 5, 10, 25]}}
  # This scales every node model's degrees of freedom beyond the constant's.
  - {name: penalty, estimator: pilot, sweep: {penalty: [0.25, 0.5, 0.75, 1, 1.5, 2, 4]}}
  - name: freedom
    estimator: pilot
    sweep:
      degrees_of_freedom:
        - {lin: 1.5}
        - {lin: 3}
        - {pcon: 3}
        - {pcon: 7}
        - {blin: 3}
        - {blin: 7}
        - {plin: 5}
        - {plin: 9}
focus: pilot
repeats: 3
time_limit: 600
