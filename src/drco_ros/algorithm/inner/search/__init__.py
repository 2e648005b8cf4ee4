"""`exchange` for finite problems that are not convex. They take a search, which the leader makes for all."""
