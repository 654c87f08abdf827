name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      matrix:
        node: [20, 24]
    steps:
      - uses: actions/checkout@v4
        with:
          # The compatibility tests build the released commit.
          fetch-depth: 0
      - uses: ./.github/actions/set-up
        with:
          node: ${{ matrix.node }}
      # promtool comes with prometheus.
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends prometheus strace lua5.1
      - run: npm run lint
      - run: npm run typecheck
      - run: npm run generate -- --check
      - run: npm test
      - run: npm run test:oldest
        if: matrix.node == 24

  e2e:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: ./.github/actions/set-up
        with:
          node: 24
      - run: npm run e2e:kind
