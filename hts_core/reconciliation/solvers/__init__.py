"""The nearest forecasts that obey linear equations and bounds, under three losses. Only arrays are known here."""
