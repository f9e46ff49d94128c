"""What decides whether a candidate is real, worked out once for the dashboard and for plots."""
