"""Any table that a user brings."""
