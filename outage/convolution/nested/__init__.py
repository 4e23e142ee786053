"""Any nesting of independent terms. docs/nested-convolution.md has the derivation."""

from outage.convolution.nested.answers import expectation, tail
from outage.convolution.nested.building import objection, outline

__all__ = ["expectation", "objection", "outline", "tail"]
