"""GPD samples in seeded blocks, and running blocks on workers."""
