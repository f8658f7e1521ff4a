title: Broken lines beside the paper's methods
# These need no download. For the paper's 20 data sets, write `datasets: [all]`.
datasets:
  - diabetes
  - synthetic: {function: friedman1, rows: 600, columns: 8}
  - synthetic: {function: steps, rows: 600, columns: 6}
methods:
  - pilot
  - ridge
  - cart
  - {name: broken_lines, title: Broken lines, estimator: own_method.BrokenLines, params: {knots: 6}}
head_to_head: [[broken_lines, pilot]]
out: build/own_method
