"""What a solved relaxation says: its moments, its prices and its identity."""
