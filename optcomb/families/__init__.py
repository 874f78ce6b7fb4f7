"""What the method needs of a family of distributions, and each family's answer."""
