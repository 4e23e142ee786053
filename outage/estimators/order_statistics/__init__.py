"""The estimators of "On the Sum of Order Statistics" (Ben Rached, Botev, Kammoun et al.)."""
