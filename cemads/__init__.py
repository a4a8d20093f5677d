"""Blackbox optimization with MADS, a cross-entropy search and quadratic models."""
