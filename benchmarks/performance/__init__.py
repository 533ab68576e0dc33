"""The speed and memory of the whole monitor, beside its peers. See benchmarks/results/performance.md."""
