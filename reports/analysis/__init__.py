"""Rows in, numbers out: profiles, ratios and ranks.

It imports no section and no format.
"""
