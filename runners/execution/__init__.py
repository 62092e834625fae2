"""Running jobs: counting their calls, containing them in a sandbox, and spreading them over Ray.

A job is one solver on one case. It may import `scoring`, `store`, `solvers` and `user`.
"""
