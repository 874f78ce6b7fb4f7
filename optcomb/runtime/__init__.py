"""Workers, BLAS threads, interrupts and progress."""
