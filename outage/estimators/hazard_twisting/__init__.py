"""The estimators of "State-dependent importance sampling" (Ben Amar, Ben Rached et al., 2023).

A term's hazard Λ is a unit exponential. Twisting it by μ draws it at the rate 1 − μ (eq. 27).
"""
