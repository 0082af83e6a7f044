"""Keeping the ledger and the log in step: export writes to the log, and reconciliation reads from it."""
