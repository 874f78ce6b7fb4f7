"""The algebra of elementals: indices, the grid from R to A, combinations and lifting."""
