"""The presets. Each is a set of defaults: a parameter that the user gives overrides its preset."""

from __future__ import annotations

from typing import Any


def presets(dimension: int) -> dict[str, dict[str, Any]]:
    """What each preset changes in the declared defaults, which are those of `mads`."""
    return {
        "auto": {
            "quad_model_search": True,
            "ce_search": True,
            "ce_covariance": "full",
            "restarts": True,
            "direction_type": ("ortho n+1 quad",),
            "eval_queue_sort": "quadratic_model",
            "nm_search": False,
            "speculative_search": False,
        },
        "mads": {},
        "ce-mads": {"ce_search": True},
        "lh-mads": {"lh_search": (2 * dimension, 2 * dimension)},
        "vns-mads": {"vns_mads_search": True},
        "ce": {"ce_optimization": True, "ce_samples": max(2 * dimension, 20)},  # 2n alone would make all of it elite
    }
