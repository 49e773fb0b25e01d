"""The cross-check: R repeats an analysis from the raw columns, with its own functions."""
