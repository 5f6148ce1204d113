"""Statistics of a sample or a surrogate, each with its interval."""
