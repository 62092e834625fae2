"""The `marqlev` command: flags in, terminal out.

It may import any other part of `runners`.
"""
