"""A synthetic locker network, the same for the same seed, for the demo, tests and benchmarks."""

from lockercap.evaluation.sample.network import Sample, is_sample, sample_network

__all__ = ["Sample", "is_sample", "sample_network"]
