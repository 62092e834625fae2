"""The rows of a run in SQLite, and the record of the code and machine that made them.

It runs no job, and imports nothing from `execution`.
"""
