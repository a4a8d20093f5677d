"""The one loop that the command line and `minimize` share: ask, evaluate, record, tell."""
