"""From lines to a table: its delimiter, header, body and columns."""
