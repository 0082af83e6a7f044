"""`lockercap.toml`: the settings, and the mapping from an export to the input tables."""
