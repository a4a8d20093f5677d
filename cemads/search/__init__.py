"""The searches that MADS may try before it polls, one a file."""
