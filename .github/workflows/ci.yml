name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    container: debian:12
    timeout-minutes: 90
    env:
      XDG_CACHE_HOME: /var/cache/ci
    steps:
      - uses: actions/checkout@v4
      - name: Keep the guest kernels and lint results
        uses: actions/cache@v4
        with:
          path: |
            /var/cache/ci/mullion/linux-*/slim-*
            /var/cache/ci/mullion/debian-*
            /var/cache/ci/mullion/tidy
          key: mullion-${{ github.sha }}
          restore-keys: mullion-
      - run: .ci/run
      - name: Save the serial logs
        if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: logs
          path: build/logs
