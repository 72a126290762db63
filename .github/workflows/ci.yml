# This workflow has never run on GitHub. It only calls make targets, so each job can be repeated anywhere.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make:
    name: ${{ matrix.targets }} on ${{ matrix.python }}
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
        targets: [test, test-install]
        include:
          - { python: "3.11", targets: lint }
          - { python: "3.11", targets: test-install FROM=git ARGS=--oldest }
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # pip cannot be relied on to install from a shallow clone
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install what the runner may lack # it has a compiler, and Chrome for the reports
        run: sudo apt-get update --quiet && sudo apt-get install --yes --quiet iproute2 strace
      # Ray is tested in a network namespace that has only loopback. A user who is not root needs a user
      # namespace to make one, and Ubuntu 24.04's AppArmor rules leave that without the right to.
      - name: Allow user namespaces
        run: sudo sysctl --write kernel.apparmor_restrict_unprivileged_userns=0
      - run: make ${{ matrix.targets }} PYTHON=python
