"""How large the input may be. Each limit has a refusal of its own, which comes before the work that it prevents."""

FILE_BYTES = 10_000_000
NESTING = 50
VARIABLES = 1_000
OUTPUTS = 10_000
ALIASED_VALUES = 1_000_000  # what all the aliases of a YAML file may stand for together
