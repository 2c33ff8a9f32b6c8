"""What-if questions and advice."""
