"""The deterministic engine: every problem with independent terms, as one-dimensional integrals."""
