"""What each cell holds, folded from facts."""
