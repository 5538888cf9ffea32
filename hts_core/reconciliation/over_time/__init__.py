"""Estimators of the error covariance that know of spans. With one span, each is a cross-sectional one."""
