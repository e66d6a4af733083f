"""From the masses that any method finds to the fields of a `Law`."""
