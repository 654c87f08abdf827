name: Set up
description: Node, the dependencies, and Go to build the pinned Kubernetes tools
inputs:
  node:
    description: Node's major version
    required: true
runs:
  using: composite
  steps:
    - uses: actions/setup-node@v4
      with:
        node-version: ${{ inputs.node }}
        cache: npm
    - uses: actions/setup-go@v5
      with:
        go-version-file: scripts/cluster/go.mod
        cache: false
    - uses: actions/cache@v4
      with:
        path: ~/.cache/signet
        key: tools-${{ github.job }}-${{ hashFiles('scripts/cluster/**/go.mod') }}
    - run: npm ci
      shell: bash
