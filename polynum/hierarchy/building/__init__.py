"""From a model to one relaxation: its polynomials, its terms and its equations."""
