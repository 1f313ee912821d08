"""Finding the faults in one radiation record at a time. docs/quality.md explains the method.

Thresholds without another source were chosen on the networks of docs/accuracy.md. Costs are minus
log likelihoods, and levels are natural logarithms of a ratio.
"""
