"""From the user's arguments to a problem on a grid, and back."""
