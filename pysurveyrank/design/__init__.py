"""How the sample was drawn, and the variance of a statistic under it."""
