"""A simulated plant with planted faults, for the demo, the tests and the benchmarks."""
