"""Solver adapters, scoring, Ray, the result store, the library, the command and asv benchmarks."""
