"""Data files and R objects, to data frames and designs and back. None of it needs R."""
