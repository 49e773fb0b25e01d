"""Ways of drawing a sample, each with the variance of a total under it."""
