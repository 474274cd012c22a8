"""Max-min fairness: make the least utility greatest, then the next least, and so on."""
