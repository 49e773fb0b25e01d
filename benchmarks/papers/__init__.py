"""The four source papers' studies, run again. docs/papers.md reports the results."""
