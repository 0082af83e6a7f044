"""Repairs that make the rows of a real export one consistent log."""
