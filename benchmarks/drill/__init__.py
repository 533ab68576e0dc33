"""Random faults on three brokers, with a feed on the wall clock. `benchmarks.chaos` runs it."""
