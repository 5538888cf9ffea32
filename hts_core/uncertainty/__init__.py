"""Prediction intervals and sample paths around any forecast that adds up."""
