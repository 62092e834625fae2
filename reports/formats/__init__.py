"""Blocks in, files out: HTML, LaTeX, Markdown and CSV.

Every string in a block is plain text, and is escaped here.
"""
