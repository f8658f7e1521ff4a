"""OpenML's data sets, tasks and suites.

The `openml` package reads their descriptions. The files are downloaded, checked, stored and read
here, because the package checks no splits, cannot read dates, and may delete its cache on a fault.
"""
