"""R's serialised objects. Files, rpy2 and reticulate all share this one translation."""
