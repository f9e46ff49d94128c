"""The types that every part shares, and one table each of fields, flags and statuses."""
