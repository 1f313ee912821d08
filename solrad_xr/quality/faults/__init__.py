"""Finding the faults in radiation records. docs/quality.md has the equations and the constants.

Arrays are (record, day) for a batch of records. What only a few records need is done one by one.
Thresholds without another source were chosen on the networks of docs/accuracy.md. Costs are minus
log likelihoods, and levels are natural logarithms of a ratio.
"""
