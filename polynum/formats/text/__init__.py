"""What all readers share: decoding, syntax, numbers, limits and the wording of errors."""
