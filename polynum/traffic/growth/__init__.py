"""How far rates can grow before links stop them, on fixed routes or with a choice of paths."""
