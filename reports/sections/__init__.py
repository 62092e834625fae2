"""A module for each suite, whose `blocks(study)` yields that suite's part of the report."""
