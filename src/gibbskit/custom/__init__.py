"""The user's own densities and conditionals."""
