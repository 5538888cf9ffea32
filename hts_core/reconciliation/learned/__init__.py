"""Learned reconciliation: a regression per leaf, from base forecasts to its actual value (Spiliotis et al., 2021)."""
