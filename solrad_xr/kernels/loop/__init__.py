"""The loops that programs run in, and the sums that they feed."""
