"""Reading users' tables, and writing weights and results. Knows formats, and no statistics."""
