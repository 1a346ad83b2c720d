"""Algebraic Riccati equations in continuous and discrete time."""
