name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      # .ci/run installs Debian 12's packages, as root.
      image: python:3.11-bookworm
      # The tests kill processes, and something must reap their orphans.
      options: --init
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: .ci/run
        env:
          # The real tapes are not shipped, so their tests are reported as skipped. Any other skip still fails.
          CI_WITHOUT_TAPES: "true"
