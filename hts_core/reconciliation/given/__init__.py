"""What users say about single nodes: bounds, fixed values, covariances and weights."""
