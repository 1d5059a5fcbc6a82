"""Whether a network recovers: equilibria, periodic solutions, the dual graph and one verdict."""
