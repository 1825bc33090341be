"""A linear plant from its samples. Arrays have a row for each step; NaN is a missed sample."""
