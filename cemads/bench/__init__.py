"""Comparing solvers: test problems, peers, a referee that counts for them all, and profiles of the results."""
