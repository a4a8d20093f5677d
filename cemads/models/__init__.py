"""Local models of the outputs, fitted to the cache."""
