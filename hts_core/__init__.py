"""The mathematics of hierarchical forecasting."""
