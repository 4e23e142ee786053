"""One model for each family of terms."""
