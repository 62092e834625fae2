"""Benchmarks for asv, which imports this folder by itself as `benchmarks`. Lower is better."""
