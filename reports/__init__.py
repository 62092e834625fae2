"""Rows in; tables, figures and pages out. Nothing here runs a solver or opens a store."""
