"""From a file to one column of values, with its dates."""
