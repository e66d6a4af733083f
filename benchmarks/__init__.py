"""Speed, memory and long statistical measurements. Speeds are ratios measured in one run."""
