"""What follows from the certain constraints: missing bounds, and the domains of functions."""
