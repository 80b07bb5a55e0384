"""What needs somebody now, and what has been seen and dealt with."""
