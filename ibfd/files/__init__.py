"""Networks and results on disk."""
