"""The work behind each accessor call: recognised inputs in, labelled results out."""
