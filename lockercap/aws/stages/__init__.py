"""The steps of the nightly state machine, one file for each group of Lambda functions."""
