"""Zorzi's tau-robust Kalman filter on plain arrays (arXiv 1508.01906), in the paper's letters."""
