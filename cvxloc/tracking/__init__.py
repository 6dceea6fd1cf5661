"""Window after window: memory, robust weights, noise learning and diagnosis."""
