"""The Newton system behind every step: precision, regularisation and refinement."""
