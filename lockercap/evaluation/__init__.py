"""Measuring forecasts and policies: backtests, replays, what-if analysis and a synthetic network."""
