"""The regressions of the learned methods, and their fitting."""
