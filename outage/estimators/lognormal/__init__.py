"""Estimators for lognormal terms, correlated or not, that work on the normals behind them."""
