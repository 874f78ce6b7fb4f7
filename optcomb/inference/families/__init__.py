"""What differs between families of distributions. `protocol` says what a new one must supply."""
