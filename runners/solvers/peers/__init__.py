"""The rivals that run in Python, a module for each library or family. R's are in `r`."""
