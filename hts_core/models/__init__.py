"""Base models: a panel in, forecasts out."""
