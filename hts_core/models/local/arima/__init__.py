"""Seasonal ARIMA with its orders chosen stepwise (Hyndman and Khandakar, 2008)."""
