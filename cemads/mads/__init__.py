"""The engine behind ask and tell. It touches no file, process or clock."""

from cemads.mads.engine import Engine

__all__ = ["Engine"]
