"""Solver adapters, scoring, Ray, the result store, the command line and the asv benchmarks."""
