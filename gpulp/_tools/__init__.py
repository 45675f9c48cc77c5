"""What `gpulp.decomposition` and `gpulp.polyhedra` are made of. All of it works on the host."""
