# The tests use no network, so this job is what notices a download that has died.
name: Download sources
on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:
permissions:
  contents: read
jobs:
  sources:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - run: python -m pip install .
      - name: Try each source of each built-in data set
        shell: bash
        run: pilot-bench fetch all journal wide pmlb claritree --each-source 2>&1 | tee -a "$GITHUB_STEP_SUMMARY"
      - name: Try Weka's jar
        if: ${{ !cancelled() }}
        run: make build/weka/weka.jar
