"""Rolling-origin backtests and their scores."""
