"""Estimators of the covariance of base forecast errors, kept as a diagonal plus a low-rank part."""
