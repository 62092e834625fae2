"""The harness as functions, which `marqlev.bench` exports and the command calls.

It may import any other part of `runners`, and of `command` only the terminal.
"""

from runners.errors import check_unhidden

check_unhidden()
