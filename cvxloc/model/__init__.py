"""What the problem is: missions, noise, terms, horizons and costs. It knows no solver."""
