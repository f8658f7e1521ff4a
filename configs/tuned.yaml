# Does the paper's ranking hold when every tree is tuned on a like budget? Each tree gets 12 settings
# of two parameters, among them its defaults. CART and FRIED are also pruned by cross-validation
# within each setting, and Ridge and Lasso always choose their penalty.
title: Tuned trees
datasets: all
methods:
  - name: pilot_tuned
    title: PILOT tuned
    estimator: pilot
    tune: {penalty: [0.25, 0.5, 1, 2], min_samples_leaf: [2, 5, 20]}
  - name: fried_tuned
    title: FRIED tuned
    estimator: fried
    tune: {max_depth: [3, 6, 12, 20], min_samples_leaf: [2, 5, 20]}
  - name: cart_tuned
    title: CART tuned
    estimator: cart
    tune: {max_depth: [3, 6, 12, 20], min_samples_leaf: [2, 5, 20]}
  - name: m5_tuned
    title: M5 tuned
    estimator: m5
    tune: {smoothing: [0, 5, 15, 50], min_samples_split: [4, 16, 64]}
  - ridge
  - lasso
  - pilot
  - fried
  - cart
  - m5
focus: pilot_tuned
head_to_head:
  - [pilot_tuned, pilot]
  - [fried_tuned, fried]
  - [cart_tuned, cart]
  - [m5_tuned, m5]
time_limit: 1800
