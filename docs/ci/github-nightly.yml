# Save as .github/workflows/nightly.yml. A cache cannot be changed, so each night saves a new one.
name: nightly
on:
  schedule:
    - cron: "17 1 * * *"
  workflow_dispatch:
jobs:
  regression:
    runs-on: [self-hosted, simulator]
    timeout-minutes: 720
    steps:
      - uses: actions/checkout@v4
      - uses: actions/cache/restore@v4
        with:
          path: last.cdg
          key: nightly-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: nightly-
      - run: sh nightly.sh
      - uses: actions/cache/save@v4
        if: always()
        with:
          path: last.cdg
          key: nightly-${{ github.run_id }}-${{ github.run_attempt }}
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: nightly
          path: |
            report.html
            junit.xml
            tonight.cdg/runs/
