"""Helper variables, which make the objective separable and the constraints linear."""
