"""Where to put points: random designs and quadrature rules."""
