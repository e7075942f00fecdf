"""I and Q as text: cells, then the table that they make, then its samples."""
