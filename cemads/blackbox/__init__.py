"""Everything between a trial and its evaluation by an external program."""

from cemads.blackbox.pool import Pool, open_pool

__all__ = ["Pool", "open_pool"]
