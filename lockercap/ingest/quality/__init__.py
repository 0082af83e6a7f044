"""The quality report: what was read, repaired and set aside, by rule."""
