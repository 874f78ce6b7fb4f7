"""From a table's columns of dates to an instant for each row."""
